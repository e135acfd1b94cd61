// The genes that are shown, and all credible sets, as CSV files.
const TEXT_COLUMNS = ["phenotype_id", "variant_id", "chrom", "effect_allele", "other_allele"];

// Genes with uneven effects get a row for each such SNP, with its effects at five quantiles.
async function downloadGenes(wanted) {
  if (!element("uneven-only")?.checked) return saveCsv("genes.csv", COLUMNS, wanted.map((gene) => csvCells(gene).join(",")));
  const [, ...numbers] = study.columns.quantiles, lines = [];
  for (const gene of wanted) {
    const { quantiles, selected } = await detailsOf(gene);
    for (const row of quantiles.flat().filter((own) => Number(own.qval_heterogeneity) <= study.fdr)) {
      const { effect_allele: allele } = selected.flat().find((own) => own.variant_id === row.variant_id);
      lines.push([...csvCells(gene), csvText(row.variant_id), csvText(allele), ...numbers.map((name) => row[name])].join(","));
    }
  }
  return saveCsv("genes.csv", [...COLUMNS, "variant_id", "effect_allele", ...numbers], lines);
}

async function downloadSets() {
  const columns = ["phenotype_id", ...study.columns.sets], lines = [];
  for (const gene of genes) {
    for (const row of (await detailsOf(gene)).sets.flat()) {
      row.phenotype_id = gene.phenotype_id;
      lines.push(columns.map((name) => (TEXT_COLUMNS.includes(name) ? csvText(row[name]) : row[name])).join(","));
    }
  }
  saveCsv("credible_sets.csv", columns, lines);
}

element("download-sets")?.addEventListener("click", () =>
  downloadSets().catch((error) => { element("meaning").textContent = error.message; }));
