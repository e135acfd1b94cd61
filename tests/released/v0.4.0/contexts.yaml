# Written for 0.4.0, with the keys of contexts and cells. results_contexts/ is what 0.4.0 made of it.
genotypes: g.vcf
annotation: genes.tsv
output: results_contexts
batches: 1
defaults: {window: 30kb, steps: 1}
report: {max_genes: 0}
gwas: {height: gwas.txt}
contexts:
  T cell:
    expression: cells.h5ad
    cells: {donor: donor_id, context: cell_type, layer: X, min_cells: 4, depth: null, size_factors: true}
  bulk:
    expression: e.bed
    covariates: c.tsv
    genes: {G4: {tau: 0.4}}
