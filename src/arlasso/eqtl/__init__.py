"""From a study to results: samples, windows, one gene, one batch, the merge."""
