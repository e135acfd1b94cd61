// The genes, which are in the page, and their details, which are loaded when they are wanted.
const COLUMNS = ["phenotype_id", "gene_name", "chrom", "tss", "num_var", "lead_variant_id",
  "pval_gene", "qval", "n_selected", "status"];
const element = (id) => document.getElementById(id);
const study = JSON.parse(element("gene-data").textContent);
const genes = study.genes.map((values, order) => {
  const gene = { order, page: values[COLUMNS.length] };
  COLUMNS.forEach((name, place) => { gene[name] = values[place]; });
  gene.isEgene = gene.qval !== null && gene.qval <= study.fdr;
  return gene;
});
const uneven = new Set(study.uneven);  // the places of genes with an effect that differs across quantiles
const MISSING_DATA = "The folder data is missing beside this page. Copy the whole report folder.";
const loads = new Map(), waiting = new Map();

// Each script in the folder data calls this.
function received(name, content) {
  waiting.get(name)(content);
}

function load(name) {
  if (!loads.has(name)) {
    loads.set(name, new Promise((resolve, reject) => {
      waiting.set(name, resolve);
      const onerror = () => reject(new Error(MISSING_DATA));
      document.head.append(Object.assign(document.createElement("script"), { src: `data/${name}.js`, onerror }));
    }));
  }
  return loads.get(name);
}

// A block is a list of columns, and a column whose cells are all the same is one cell.
function rowsOf(block, names) {
  const length = block.find(Array.isArray)?.length ?? 1;
  return Array.from({ length }, (_, row) => Object.fromEntries(
    names.map((name, place) => [name, Array.isArray(block[place]) ? block[place][row] : block[place]])));
}

// The gene's message, its SNPs from further analyses, and for each table its blocks of rows.
// The cells of those are text, as in the TSV files.
async function detailsOf(gene) {
  const part = await load(`genes-${Math.floor(gene.order / study.genesPerPart)}`);
  const stored = part[gene.order % study.genesPerPart];
  const details = { message: stored.message, further: stored.further ?? [] };
  for (const [table, names] of Object.entries(study.columns)) {
    details[table] = (stored[table] ?? []).map((block) => rowsOf(block, names));
  }
  return details;
}
