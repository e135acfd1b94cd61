"""Tests on a robust model of location: of a gene, of each SNP, and of interactions."""
