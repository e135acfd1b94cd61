// All credible sets as one CSV file.
const TEXT_COLUMNS = ["phenotype_id", "variant_id", "chrom", "effect_allele", "other_allele"];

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
