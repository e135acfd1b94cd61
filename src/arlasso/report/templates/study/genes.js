// The study's genes, as the table shows, filters and downloads them.
const COLUMNS = study.columns, SORTED_BY = "pval_joint", ANY_SEARCH_OPENS = true;
const SNP_ROLES = "stands for one of its signals. A context's own report also finds their proxies", PLACED_SNP = "signal's SNP";
const genes = study.genes.map((values, order) => {
  // `where` has for each signal the contexts in which it is called.
  const [slug, where] = values.slice(COLUMNS.length), gene = { order, slug, where };
  COLUMNS.forEach((name, place) => { gene[name] = values[place]; });
  gene.isEgene = gene.qval !== null && gene.qval <= study.fdr;
  return gene;
});
const FILTERS = {
  "egenes-only": (gene) => gene.isEgene,
  "jointly-only": (gene) => gene.isEgene && !gene.n_egene_contexts,
  where(gene, value) {
    const [, kind, name] = value.match(/^(\w+):?(.*)$/s), place = study.contexts.findIndex((own) => own.name === name);
    if (kind === "all") return gene.where.some((places) => places.length === study.contexts.length);
    return gene.where.some((places) => places.includes(place) && (kind === "in" || places.length === 1));
  },
};

const cellsOf = (gene) => [
  [gene.lead_variant_id], [formatP(gene.pval_joint), "n"], [formatP(gene.qval), gene.isEgene ? "n hit" : "n"],
  [gene.n_contexts, "n"], [gene.n_egene_contexts, "n"], [gene.n_contexts_with_effect, "n"],
];

async function downloadGenes(wanted) {
  const names = (places) => csvText(study.contexts.filter((_, place) => places.includes(place)).map(({ name }) => name).join("; "));
  const lines = wanted.map((gene) =>
    [...csvCells(gene), names(gene.where.flat()), names(gene.where.filter((places) => places.length === 1).flat())].join(","));
  saveCsv("genes.csv", [...COLUMNS, "contexts_with_effect", "contexts_with_own_signal"], lines);
}
