// The gene table. Only one page of rows is ever in the document, so size does not slow it.
"use strict";
const COLUMNS = ["phenotype_id", "gene_name", "chrom", "tss", "num_var", "lead_variant_id",
  "pval_gene", "qval", "n_selected", "status"];
const PAGE_SIZE = 20;
const element = (id) => document.getElementById(id);
const fdr = Number(element("gene-table").dataset.fdr);
const genes = JSON.parse(element("gene-data").textContent).map((values, order) => {
  const gene = Object.fromEntries(COLUMNS.map((name, place) => [name, values[place]]));
  const words = [gene.phenotype_id, gene.gene_name, gene.chrom, gene.lead_variant_id, gene.status];
  return {
    ...gene,
    order,
    page: values[COLUMNS.length],
    isEgene: gene.qval !== null && gene.qval <= fdr,
    text: words.join("\n").toLowerCase(),
  };
});
const collator = new Intl.Collator("en", { numeric: true });
const state = { key: "pval_gene", direction: 1, page: 0, shown: [] };

function compare(first, second) {
  const a = first[state.key], b = second[state.key];
  if (a === null || b === null) return (a === null) - (b === null);
  return state.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function formatP(p) {
  return p === null ? null : p >= 0.001 ? p.toPrecision(2) : p.toExponential(1);
}

function addRow(body, gene) {
  const row = body.insertRow();
  const add = (text, className = "") =>
    Object.assign(row.insertCell(), { textContent: text ?? "–", className });
  const id = add(gene.page ? "" : gene.phenotype_id);
  if (gene.page) {
    const link = document.createElement("a");
    id.append(Object.assign(link, { href: gene.page, textContent: gene.phenotype_id }));
  }
  if (element("name-heading")) add(gene.gene_name);
  add(gene.chrom && `${gene.chrom}:${gene.tss.toLocaleString("en")}`);
  add(gene.num_var?.toLocaleString("en"), "n");
  add(gene.lead_variant_id);
  add(formatP(gene.pval_gene), "n");
  add(formatP(gene.qval), gene.isEgene ? "n hit" : "n");
  add(gene.n_selected, "n");
  add(gene.status);
}

function draw() {
  const first = state.page * PAGE_SIZE, total = state.shown.length;
  const visible = state.shown.slice(first, first + PAGE_SIZE);
  const body = element("gene-table").tBodies[0];
  body.replaceChildren();
  visible.forEach((gene) => addRow(body, gene));
  element("count").textContent = total
    ? `${first + 1}–${first + visible.length} of ${total.toLocaleString("en")}` : "No gene matches";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE_SIZE >= total;
}

function filter() {
  const wanted = element("search").value.trim().toLowerCase();
  const egenesOnly = element("egenes-only").checked;
  state.shown = genes.filter((gene) => gene.text.includes(wanted) && (gene.isEgene || !egenesOnly));
  state.page = 0;
  draw();
}

function sort() {
  genes.sort(compare);
  for (const heading of document.querySelectorAll("th[data-key]")) {
    const direction = state.direction > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.key === state.key ? direction : "none");
  }
  filter();
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts with one of these as a formula.
  const safe = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return `"${safe.replaceAll('"', '""')}"`;
}

function download() {
  const rows = state.shown.map((gene) => COLUMNS.map((name) => csvCell(gene[name])).join(","));
  const file = new Blob(["\ufeff", [COLUMNS.join(","), ...rows, ""].join("\r\n")], { type: "text/csv" });
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(file), download: "genes.csv" }).click();
}

for (const heading of document.querySelectorAll("th[data-key]")) {
  heading.addEventListener("click", () => {
    state.direction = heading.dataset.key === state.key ? -state.direction : 1;
    state.key = heading.dataset.key;
    sort();
  });
}
element("search").addEventListener("input", filter);
element("egenes-only").addEventListener("change", filter);
element("download").addEventListener("click", download);
element("previous").addEventListener("click", () => { state.page -= 1; draw(); });
element("next").addEventListener("click", () => { state.page += 1; draw(); });
sort();
