// The genes as the table shows and filters them, and their details.
const COLUMNS = ["phenotype_id", "gene_name", "chrom", "tss", "num_var", "lead_variant_id",
  "pval_gene", "qval", "n_selected", "status"];
const groupOf = new Map(study.groups);
const genes = study.genes.map((values, order) => {
  const [hasPage, slug = values[0]] = values.slice(COLUMNS.length);
  const gene = { order, group: groupOf.get(values[0]), page: hasPage || SERVED ? `genes/${slug}.html` : null };
  COLUMNS.forEach((name, place) => { gene[name] = values[place]; });
  gene.isEgene = gene.qval !== null && gene.qval <= study.fdr;
  return gene;
});
const uneven = new Set(study.uneven);  // the places of genes with an effect that differs across quantiles
const SORTED_BY = "pval_gene", ANY_SEARCH_OPENS = false;
const SNP_ROLES = "is the lead, selected, the best of its signal, in a credible set or an LD proxy";
const PLACED_SNP = "lead, selected or credible SNP";
const FILTERS = { "egenes-only": (gene) => gene.isEgene, "uneven-only": (gene) => uneven.has(gene.order) };

const cellsOf = (gene) => [
  [gene.num_var?.toLocaleString("en"), "n"], [gene.lead_variant_id], [formatP(gene.pval_gene), "n"],
  [formatP(gene.qval), gene.isEgene ? "n hit" : "n"], [gene.n_selected, "n"], [gene.status],
];

// A block is a list of columns, and a column whose cells are all the same is one cell.
function rowsOf(block, names) {
  const length = block.find(Array.isArray)?.length ?? 1;
  return Array.from({ length }, (_, row) => Object.fromEntries(
    names.map((name, place) => [name, Array.isArray(block[place]) ? block[place][row] : block[place]])));
}

// The gene's message, its SNPs from further analyses, and for each table its blocks of rows.
// The cells of those are text, as in the TSV files.
async function detailsOf(gene) {
  const stored = await partOf(gene);
  const details = { message: stored.message, further: stored.further ?? [] };
  for (const [table, names] of Object.entries(study.columns)) {
    details[table] = (stored[table] ?? []).map((block) => rowsOf(block, names));
  }
  return details;
}
