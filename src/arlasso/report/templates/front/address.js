// The table's state in the page's address, so that Back returns to it and a link can be sent.
const controls = () => Object.keys(FILTERS).map(element).filter(Boolean);
const valueOf = (control) => (control.type === "checkbox" ? control.checked && "1" : control.value);

function saveState({ key, direction, page, open }) {
  const kept = [
    ["q", element("search").value], ...controls().map((control) => [control.id, valueOf(control)]),
    ["sort", key !== SORTED_BY && key], ["descending", direction < 0 && "1"], ["page", page && page + 1],
    ...[...open].map((gene) => ["open", gene.phenotype_id]),
    ["closed", !open.size && element("search").value && "1"],
  ];
  const query = String(new URLSearchParams(kept.filter(([, value]) => value)));
  const place = new URL(document.baseURI).pathname;
  try {
    history.replaceState(null, "", `${place}${query && `?${query}`}${location.hash || (query && "#genes")}`);
  } catch {
    // Some browsers limit how often the address may change. The next change saves all again.
  }
}

// Sets the controls, and gives the rest. With no `open`, a search decides which rows are open.
function savedState(keys) {
  const asked = new URLSearchParams(location.search), names = new Set(asked.getAll("open"));
  element("search").value = asked.get("q") ?? "";
  for (const control of controls()) {
    if (control.type === "checkbox") control.checked = asked.has(control.id);
    else control.value = [...control.options].find(({ value }) => value === asked.get(control.id))?.value ?? "";
  }
  return {
    key: keys.includes(asked.get("sort")) ? asked.get("sort") : SORTED_BY,
    direction: asked.has("descending") ? -1 : 1,
    page: Math.max(Number.parseInt(asked.get("page"), 10) - 1 || 0, 0),
    ...(names.size || asked.has("closed") ? { open: new Set(genes.filter((gene) => names.has(gene.phenotype_id))) } : {}),
  };
}
