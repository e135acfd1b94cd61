# The example study, which the workflow simulates when its files are missing.
# README.md in this folder lists every key.
genotypes: example/genotypes.bed
expression: example/expression.bed
covariates: example/covariates.tsv
output: example/results
interaction: sex
groups: example/groups.tsv
trans: {}
outputs: [pairs, predictdb]
gwas:
  trait: {file: example/gwas.tsv, columns: {effect_allele: A1}}
genes:
  GENE03: {tau: [0.25, 0.5, 0.75]}
report:
  max_genes: 10
