# Written for 0.4.0, with every key of a plain study. results/ is what 0.4.0 made of it.
genotypes: snps.txt
variants: places.txt
ploidy: 2
expression: e.bed
normalize: none
covariates: c.tsv
annotation: genes.tsv
sample_map: map.tsv
kinship: kinship.tsv
groups: groups.tsv
output: results
outputs: [pairs, predictdb, sumstats]
interaction: age
trans: {pval: 0.01, distance: 5Mb}
seed: 3
fdr: 0.1
only: [G1, G2, G3, G4]
batches: 2
dosage_field: auto
bgen_ref: auto
categorical_covariates: []
missing_covariates: impute
genotype_pcs: 0
expression_pcs: auto
exclude_samples: [S119]
zeros: values
genotype_codes: [0, 1, 2]
min_reads: 6
min_reads_share: 0.2
relative_to: workdir
defaults:
  tau: 0.5
  window: 30kb
  anchor: tss
  maf: 0.05
  mac: 3
  imputation_r2: 0
  call_rate: 0.9
  transform: none
  lambda: pivotal
  pivotal_level: 0.97
  penalty: scad
  steps: 1
  screen_ratio: auto
  weight_scale: 0.45
  tss_prior: true
  composite: auto
  weights_are: penalties
genes:
  G1: {tau: [0.25, 0.5], keep_snps: [rs30], exclude_snps: rs2, weights: w.tsv, penalty: mcp}
  G2: {steps: auto, covariates: [age], transform: log1p}
  G3: {region: "chr1:1-2"}
  G4: {lambda: bic, composite: 3}
report: {max_genes: 1, formats: [png], individual_data: true}
paper: {replicates: 2}
gwas:
  height: {file: gwas.txt, columns: {effect_allele: A1}, n: 50000, chain: same.chain, pval: 1e-7}
