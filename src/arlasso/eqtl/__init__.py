"""The cis fit: a stretch of genome, a window, one gene, one batch, the merge."""
