// An opened row: each of the gene's signals, with its effect and interval in every context.
const PLOT_WIDTH = 300, ROW_HEIGHT = 22, Z95 = 1.96;
const pagesOf = study.contexts.map((context) => new Set(context.pages));

function effectsOf(signal) {
  const cells = signal.effects.split(",").map(Number), size = cells.length / study.contexts.length;
  return study.contexts.map((context, place) => {
    const [slope, se, mean, sd, lfsr, noise] = cells.slice(place * size, (place + 1) * size);
    return { context, place, slope, se, mean, sd, lfsr, noise };
  });
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// One axis for all contexts, in SDs of each one's noise, since their units may differ.
function axisOf(effects) {
  const ends = effects.flatMap(({ slope, se, mean, sd, noise }) =>
    [slope - Z95 * se, slope + Z95 * se, mean - Z95 * sd, mean + Z95 * sd].map((end) => end / noise));
  const low = Math.min(0, ...ends.filter(Number.isFinite)), high = Math.max(0, ...ends.filter(Number.isFinite));
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 6);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return { ticks, at: (value) => 14 + ((value - low) / (high - low)) * (PLOT_WIDTH - 28) };
}

const strip = (...marks) => shape("svg", { width: PLOT_WIDTH, height: ROW_HEIGHT, class: "forest" }, ...marks);

function intervals({ slope, se, mean, sd, noise }, { at }) {
  const mark = (middle, spread, y, kind) => (Number.isNaN(middle) ? [] : [
    shape("line", { x1: at((middle - Z95 * spread) / noise), x2: at((middle + Z95 * spread) / noise), y1: y, y2: y, class: kind }),
    shape("circle", { cx: at(middle / noise), cy: y, r: 3, class: kind }),
  ]);
  const zero = shape("line", { x1: at(0), x2: at(0), y1: -6, y2: ROW_HEIGHT + 6, class: "zero" });
  return strip(zero, ...mark(slope, se, 6, "alone"), ...mark(mean, sd, 16, "jointly"));
}

function signalOf(gene, signal, number) {
  const effects = effectsOf(signal), axis = axisOf(effects);
  const withRange = (middle, spread) => (Number.isNaN(middle) ? "–"
    : `${rounded(middle)} (${rounded(middle - Z95 * spread)} to ${rounded(middle + Z95 * spread)})`);
  const rows = effects.map((effect) => {
    const { context, place, lfsr } = effect, fitted = !Number.isNaN(effect.noise);
    const hasPage = fitted && (SERVED || pagesOf[place].has(gene.order));
    const name = hasPage ? make("a", { href: `${context.link}genes/${context.slugs[gene.order] ?? gene.slug}.html` }, context.name) : context.name;
    const alone = Number.isNaN(effect.slope) ? (fitted ? "SNP filtered out" : "gene not fitted") : withRange(effect.slope, effect.se);
    return make("tr", {}, make("td", {}, name), make("td", {}, intervals(effect, axis)),
      make("td", { className: "n" }, alone), make("td", { className: "n" }, withRange(effect.mean, effect.sd)),
      make("td", { className: lfsr < study.fdr && !Number.isNaN(effect.slope) ? "n hit" : "n" }, !fitted ? "–" : lfsr < 1e-6 ? "< 1e-6" : formatP(lfsr)));
  });
  const keyed = (kind, text) => make("th", { className: "n" }, make("span", { className: `key ${kind}` }), text);
  const head = make("tr", {}, make("th", {}, "Context"), make("th", {}, "Effect per allele, in SDs of the noise"),
    keyed("alone", "Alone (95% interval)"), keyed("", "Jointly"), make("th", { className: "n" }, "lfsr"));
  const labels = axis.ticks.map((tick) => shape("text", { x: axis.at(tick), y: 12 }, rounded(tick)));
  const foot = make("tr", {}, make("td", {}), make("td", { colSpan: 4 }, strip(...labels)));
  return [
    make("p", {}, make("strong", {}, `Signal ${number + 1}: ${signal.variant_id}`),
      ` at ${signal.chrom}:${whole(signal.pos)}, for each copy of ${signal.effect_allele} in place of ${signal.other_allele}`),
    make("div", { className: "scroll" }, make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows, foot))),
  ];
}

async function describe(gene) {
  const signals = await partOf(gene);
  if (!signals.length) return [make("p", {}, "No context could fit this gene. Their reports say why.")];
  const doubt = gene.isEgene ? "" : " This gene is no eGene, so its best SNP may be chance.";
  return [
    ...signals.flatMap((signal, number) => signalOf(gene, signal, number)),
    make("p", { className: "note" }, `The numbers are in each context's own units of expression. A linked context has a page for this gene.${doubt}`),
  ];
}
