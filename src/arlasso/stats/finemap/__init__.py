"""From the selected SNPs to signals, credible sets and models that predict expression."""
