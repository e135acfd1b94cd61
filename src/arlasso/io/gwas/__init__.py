"""GWAS summary statistics: their formats, reading them in pieces, and lifting them over."""
