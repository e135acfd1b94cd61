// Tables as CSV files for a spreadsheet. They are made here, so the report need not hold them twice.
const TEXT_COLUMNS = ["phenotype_id", "variant_id", "chrom", "effect_allele", "other_allele"];

function csvText(text) {
  // A spreadsheet would run text that starts with one of these as a formula.
  const safe = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return `"${safe.replaceAll('"', '""')}"`;
}

// The first character tells Excel that the file is UTF-8.
function saveCsv(name, columns, lines) {
  const file = new Blob(["\ufeff", [columns.join(","), ...lines, ""].join("\r\n")], { type: "text/csv" });
  make("a", { href: URL.createObjectURL(file), download: name }).click();
}

function downloadGenes(wanted) {
  const cell = (value) => (typeof value === "string" ? csvText(value) : value ?? "");
  saveCsv("genes.csv", COLUMNS, wanted.map((gene) => COLUMNS.map((name) => cell(gene[name])).join(",")));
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
