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
    if (target.closest("a") || selecting) return;
    state.open[state.open.has(gene) ? "delete" : "add"](gene);
    setOpen(row, gene, state.open.has(gene));
    saveState(state);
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
  saveState(state);
}

function arrange(page = 0) {
  const inForce = controls().filter(valueOf), { found, says } = state.result;
  const wanted = (gene) => inForce.every((control) => FILTERS[control.id](gene, control.value));
  state.shown = found.filter(wanted).sort(compare);
  state.page = Math.max(Math.min(page, Math.ceil(state.shown.length / PAGE_SIZE) - 1), 0);
  const hidden = found === genes ? 0 : found.length - state.shown.length;
  const onFilters = hidden ? `A filter hides ${counted(hidden, "gene")} that the search found.` : "";
  element("meaning").textContent = `${says ?? ""} ${onFilters}`.trim();
  for (const heading of headings) {
    const direction = state.direction > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.key === state.key ? direction : "none");
  }
  draw();
}

async function runSearch({ page, ...saved } = {}) {
  const typed = element("search").value;
  table.ariaBusy = "true";
  const result = await search(typed);
  if (typed !== element("search").value) return;  // a later search has taken over
  const few = (result.marks || (ANY_SEARCH_OPENS && typed)) && result.found.length <= OPENED_BY_SEARCH;
  Object.assign(state, { result, open: new Set(few ? result.found : []) }, saved);
  arrange(page);
  table.ariaBusy = "false";
}

for (const heading of headings) {
  heading.addEventListener("click", () => {
    state.direction = heading.dataset.key === state.key ? -state.direction : 1;
    state.key = heading.dataset.key;
    arrange();
  });
}
element("search").addEventListener("input", () => runSearch());
for (const control of controls()) control.addEventListener("change", () => arrange());
element("download").addEventListener("click", () =>
  downloadGenes(state.shown).catch((error) => { element("meaning").textContent = error.message; }));
element("previous").addEventListener("click", () => { state.page -= 1; draw(); });
element("next").addEventListener("click", () => { state.page += 1; draw(); });
runSearch(savedState([...headings].map((heading) => heading.dataset.key)));
