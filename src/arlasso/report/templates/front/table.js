// The gene table. Only one page of rows is ever in the document, so size does not slow it.
const PAGE_SIZE = 20, OPENED_BY_SEARCH = 3;
const table = element("gene-table"), headings = table.querySelectorAll("th[data-key]");
const collator = new Intl.Collator("en", { numeric: true });
const state = { key: SORTED_BY, direction: 1, page: 0, result: { found: genes }, shown: [], open: new Set() };

function compare(first, second) {
  const a = first[state.key], b = second[state.key];
  if (a === null || b === null) return (a === null) - (b === null);
  return state.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

async function setOpen(row, gene, open) {
  row.querySelector("button").setAttribute("aria-expanded", open);
  state.open[open ? "add" : "delete"](gene);
  if (!open) return row.nextElementSibling.remove();
  const panel = make("div", {});
  row.after(make("tr", { className: "opened" }, make("td", { colSpan: headings.length }, panel)));
  const failed = (error) => [make("p", { className: "warning" }, error.message)];
  panel.append(...await describe(gene, state.result.marks).catch(failed));
}

function addRow(body, gene) {
  const row = body.appendChild(make("tr", { className: "gene" }));
  const add = (content, className = "") => row.appendChild(make("td", { className }, content ?? "–"));
  const opener = make("button", { className: "opener", ariaLabel: `SNPs of ${gene.phenotype_id}`, ariaExpanded: "false" });
  add(gene.page ? make("a", { href: gene.page }, gene.phenotype_id) : gene.phenotype_id).prepend(opener);
  if (element("name-heading")) add(gene.gene_name);
  add(gene.chrom && `${gene.chrom}:${whole(gene.tss)}`);
  for (const cell of cellsOf(gene)) add(...cell);
  row.addEventListener("click", ({ target }) => {
    const selecting = target !== opener && !getSelection().isCollapsed;
    if (!target.closest("a") && !selecting) setOpen(row, gene, !state.open.has(gene));
  });
  if (state.open.has(gene)) setOpen(row, gene, true);
}

function draw() {
  const first = state.page * PAGE_SIZE, total = state.shown.length;
  const visible = state.shown.slice(first, first + PAGE_SIZE);
  table.tBodies[0].replaceChildren();
  visible.forEach((gene) => addRow(table.tBodies[0], gene));
  element("count").textContent = total
    ? `${whole(first + 1)}–${whole(first + visible.length)} of ${whole(total)}` : "No gene matches";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE_SIZE >= total;
}

function arrange() {
  const ticked = Object.keys(FILTERS).filter((id) => element(id)?.checked);
  const wanted = (gene) => ticked.every((id) => FILTERS[id](gene));
  state.shown = state.result.found.filter(wanted).sort(compare);
  state.page = 0;
  for (const heading of headings) {
    const direction = state.direction > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.key === state.key ? direction : "none");
  }
  draw();
}

async function runSearch() {
  const typed = element("search").value;
  table.ariaBusy = "true";
  const result = await search(typed);
  if (typed !== element("search").value) return;  // a later search has taken over
  const few = result.marks && result.found.length <= OPENED_BY_SEARCH;
  Object.assign(state, { result, open: new Set(few ? result.found : []) });
  element("meaning").textContent = result.says ?? "";
  arrange();
  table.ariaBusy = "false";
}

for (const heading of headings) {
  heading.addEventListener("click", () => {
    state.direction = heading.dataset.key === state.key ? -state.direction : 1;
    state.key = heading.dataset.key;
    arrange();
  });
}
element("search").addEventListener("input", runSearch);
for (const id of Object.keys(FILTERS)) element(id)?.addEventListener("change", arrange);
element("download").addEventListener("click", () => downloadGenes(state.shown));
element("previous").addEventListener("click", () => { state.page -= 1; draw(); });
element("next").addEventListener("click", () => { state.page += 1; draw(); });
// On the way back from a gene's page, the browser refills the search box just before this.
addEventListener("pageshow", ({ persisted }) => persisted || runSearch());
arrange();
