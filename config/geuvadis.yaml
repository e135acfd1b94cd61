# Geuvadis chromosome 22 (Lappalainen et al. 2013), from Debian's package qtltools-example.
# `make geuvadis` unpacks it and runs this.
genotypes: data/geuvadis/genotypes.chr22.vcf.gz
expression: data/geuvadis/genes.50percent.chr22.bed.gz
covariates: data/geuvadis/genes.covariates.pc50.txt.gz
output: results/geuvadis
