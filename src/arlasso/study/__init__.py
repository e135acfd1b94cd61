"""From files to a prepared study: samples, covariates, genes, and what a run would use."""
