"""`gwas`: which gene explains a GWAS signal. It starts from the stored fits, and refits none."""
