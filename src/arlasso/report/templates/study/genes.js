// The study's genes, as the table shows, filters and searches them.
const COLUMNS = study.columns, SORTED_BY = "pval_joint";
const genes = study.genes.map((values, order) => {
  const [slug, further] = values.slice(COLUMNS.length), gene = { order, slug, further };
  COLUMNS.forEach((name, place) => { gene[name] = values[place]; });
  gene.isEgene = gene.qval !== null && gene.qval <= study.fdr;
  return gene;
});
const FILTERS = {
  "egenes-only": (gene) => gene.isEgene,
  "jointly-only": (gene) => gene.isEgene && !gene.n_egene_contexts,
};

const cellsOf = (gene) => [
  [gene.lead_variant_id], [formatP(gene.pval_joint), "n"], [formatP(gene.qval), gene.isEgene ? "n hit" : "n"],
  [gene.n_contexts, "n"], [gene.n_egene_contexts, "n"], [gene.n_contexts_with_effect, "n"],
];

function search(typed) {
  const text = typed.trim().toLowerCase(), bare = (chrom) => chrom?.toLowerCase().replace(/^chr/, "");
  if (!text) return { found: genes };
  const placed = genes.filter((gene) => bare(gene.chrom) === bare(text));
  if (placed.length) return { found: placed, says: `Genes on chromosome ${bare(text).toUpperCase()}.` };
  const names = (gene) => [gene.phenotype_id, gene.gene_name, gene.lead_variant_id, ...gene.further];
  const found = genes.filter((gene) => names(gene).join("\n").toLowerCase().includes(text));
  const says = found.length ? "" : "Only a signal's own SNP is found here. A context's report also finds its proxies.";
  return { found, says, marks: () => false };
}
