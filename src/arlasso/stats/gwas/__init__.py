"""A GWAS beside the LD of a study: its signals, the SNPs that it lacks, and colocalisation."""
