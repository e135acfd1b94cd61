// Names the SNP or the gene under the pointer. The arrow keys step through the SNPs by height.
"use strict";
const REACH = 14, TOUCHING = 1.5, MOST_LISTED = 3;
const snps = JSON.parse(document.getElementById("snp-data").textContent);
let total = 0;
const positions = snps.gaps.map((gap) => (total += gap));
const heights = {
  locus: (place) => snps.milliLogP[place] / 1000,
  inclusion: (place) => snps.pip[place] ?? 0,
};
const siteOf = (place) => `${snps.chrom}:${positions[place].toLocaleString("en")}`;
const nameOf = (place) => snps.names[place] || siteOf(place);

// From the logarithm, since p can be too small for a number. That is stored to three digits.
function pText(minusLog) {
  if (minusLog < 3) return (10 ** -minusLog).toPrecision(2);
  const power = Math.ceil(minusLog);
  const [digits, carry] = (10 ** (power - minusLog)).toExponential(minusLog < 16 ? 1 : 0).split("e");
  return `${digits}e-${power - Number(carry)}`;
}

function describe(place, others) {
  const lines = [nameOf(place), ...(snps.names[place] ? [siteOf(place)] : [])];
  lines.push(`p = ${pText(heights.locus(place))}, r² = ${(snps.r2Percent[place] / 100).toFixed(2)}`);
  if (snps.pip) {
    const pip = snps.pip[place] ? Number(snps.pip[place].toPrecision(2)) : "below 0.0001";
    lines.push(`Probability ${pip}, ${snps.sets[place] ? `set ${snps.sets[place]}` : "in no set"}`);
  }
  if (others.length) {
    const more = others.length > MOST_LISTED ? ` and ${others.length - MOST_LISTED} more` : "";
    lines.push(`Also here: ${others.slice(0, MOST_LISTED).map(nameOf).join(", ")}${more}`);
  }
  return lines;
}

// Places on a figure are shares of its width and height, from the top left.
function pointsOf(name, { box: [left, top, right, bottom], x, y }) {
  return positions.map((position, place) => ({
    place,
    x: left + (right - left) * (position - x[0]) / (x[1] - x[0]),
    y: bottom + (top - bottom) * (heights[name](place) - y[0]) / (y[1] - y[0]),
    shown: snps.shown.includes(place),
  })).filter((point) => point.x >= left && point.x <= right)
    .sort((a, b) => a.y - b.y || b.shown - a.shown);
}

function makePointable(name, targets) {
  const frame = document.querySelector(`[data-figure="${name}"]`);
  const add = (className) =>
    frame.appendChild(Object.assign(document.createElement("div"), { className, hidden: true }));
  const ring = add("ring"), tip = add("tip");
  const points = pointsOf(name, targets);
  let size, rank = -1;
  const apart = (a, b) => Math.hypot((a.x - b.x) * size.width, (a.y - b.y) * size.height);
  tip.setAttribute("role", "status");
  frame.tabIndex = 0;

  function hide() {
    ring.hidden = tip.hidden = true;
  }

  function say(lines, at) {
    tip.replaceChildren(...lines.map((line) =>
      Object.assign(document.createElement("div"), { textContent: line })));
    tip.hidden = false;
    const x = at.x * size.width, y = at.y * size.height;
    const left = x + 14 + tip.offsetWidth <= size.width ? x + 14 : Math.max(x - 14 - tip.offsetWidth, 0);
    const top = y + 12 + tip.offsetHeight <= size.height ? y + 12 : y - 12 - tip.offsetHeight;
    Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
  }

  function show(point, others = []) {
    rank = points.indexOf(point);
    Object.assign(ring.style, { left: `${100 * point.x}%`, top: `${100 * point.y}%` });
    ring.hidden = false;
    say(describe(point.place, others.map((other) => other.place)), point);
  }

  function pointAt(event) {
    size = frame.getBoundingClientRect();
    const at = { x: (event.clientX - size.left) / size.width, y: (event.clientY - size.top) / size.height };
    hide();
    const gene = targets.genes?.find(({ box }) =>
      at.x >= box[0] && at.x <= box[2] && at.y >= box[1] && at.y <= box[3]);
    if (gene) return say(gene.lines, at);
    const near = points.filter((point) => apart(point, at) < REACH)
      .sort((a, b) => apart(a, at) - apart(b, at));
    // Of SNPs that cover one another, a selected one is named first.
    const pile = near.filter((point) => apart(point, near[0]) < TOUCHING).sort((a, b) => b.shown - a.shown);
    if (pile.length) show(pile[0], pile.slice(1));
  }

  frame.addEventListener("pointermove", pointAt);
  frame.addEventListener("pointerdown", pointAt);
  frame.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  frame.addEventListener("blur", hide);
  frame.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (event.key === "Escape") hide();
    if (!step) return;
    event.preventDefault();
    size = frame.getBoundingClientRect();
    show(points[tip.hidden ? 0 : Math.min(Math.max(rank + step, 0), points.length - 1)]);
  });
}

for (const [name, targets] of Object.entries(snps.figures)) makePointable(name, targets);
