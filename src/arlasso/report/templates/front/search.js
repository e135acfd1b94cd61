// What a search means: a chromosome, a SNP, a region, a gene or group, a list, or else some text in a gene's row.
const PLACE = String.raw`(\d[\d,]*(?:\.\d+)?)\s*(mb?|kb?|bp)?`;
const REGION = new RegExp(String.raw`^(.+?)\s*:\s*${PLACE}(?:\s*(?:-|–|\.\.)\s*(?:${PLACE})?)?$`);
const bare = (chrom) => chrom?.toLowerCase().replace(/^(chromosome|chrom|chr)[_ ]?(?=.)/, "").replace(/^0+(?=\d)/, "");
const spellings = new Map([...new Set(genes.map((gene) => gene.chrom))].map((chrom) => [chrom, bare(chrom)]));
const isOn = (chrom, wanted) => (spellings.get(chrom) ?? bare(chrom)) === wanted;
const namesOf = (gene) => [gene.phenotype_id, gene.gene_name, gene.group].filter(Boolean).map((name) => name.toLowerCase());
const isCalled = (gene, text) => namesOf(gene).includes(text);
const unversioned = (name) => name.replace(/^(ens[a-z]*\d+)\.\d+(_\d+)?/, "$1");
const MOST_LISTED = 8;
const unitOf = (unit) => ({ m: 1e6, k: 1e3 })[unit?.[0]] ?? 1;
const basePairs = (digits, unit) => Math.round(Number(digits.replaceAll(",", "")) * unitOf(unit));

function textOf(gene) {
  gene.text ??= [...namesOf(gene), gene.lead_variant_id, gene.status].join("\n").toLowerCase();
  return gene.text;
}

function regionIn(text) {
  const [, chrom, first, firstUnit, last, lastUnit] = text.match(REGION) ?? [];
  if (!chrom) return null;
  // In 1-2Mb the unit is meant for both ends, and in 500,000-2Mb it is not.
  const end = last ? basePairs(last, lastUnit) : basePairs(first, firstUnit);
  const shared = basePairs(first, firstUnit ?? lastUnit);
  const start = shared <= end ? shared : basePairs(first, firstUnit);
  return { name: chrom, chrom: bare(chrom), start: Math.min(start, end), end: Math.max(start, end) };
}

// `index` has for each gene its SNPs' names, their chromosome, their positions, and the places of
// those that further analyses found.
function inRegion({ name, chrom, start, end }, index) {
  const within = (position, reach = 0) => position >= start - reach && position <= end + reach;
  const hasTss = (gene, reach) => isOn(gene.chrom, chrom) && within(gene.tss, reach);
  const hasSnp = (gene) => {
    const [, own, positions, further] = index[gene.order];
    if (further.some(([on, position]) => isOn(on, chrom) && within(position))) return true;
    return positions && isOn(own, chrom) && positions.split(",").some((text) => within(Number(text)));
  };
  const place = `${name}:${whole(start)}${end > start ? `–${whole(end)}` : ""}`;
  const found = genes.filter((gene) => hasTss(gene) || hasSnp(gene));
  if (found.length || end > start) {
    return {
      found,
      says: `Genes with their TSS, or a ${PLACED_SNP}, ${end > start ? "in" : "at"} ${place}.`,
      marks: (row) => isOn(row.chrom, chrom) && within(Number(row.pos)),
    };
  }
  return {
    found: genes.filter((gene) => hasTss(gene, study.window)),
    says: `No ${PLACED_SNP} is at ${place}. These genes have their TSS within ${whole(study.window)} bp of it.`,
  };
}

function withSnp(index, text, ending, says) {
  const wanted = `\n${text}${ending}`;
  return {
    found: genes.filter((gene) => index[gene.order][0].includes(wanted) || isCalled(gene, text)),
    says,
    marks: (row) => `\n${row.variant_id.toLowerCase()}\n`.startsWith(wanted),
  };
}

// The genes that have any of these names, in any version of an Ensembl ID, or any of these SNPs.
function named(names, index) {
  const wanted = new Set(names.map((name) => unversioned(name.toLowerCase()))), seen = new Set();
  const found = genes.filter((gene) => {
    const own = [...namesOf(gene).map(unversioned), ...(names[1] ? index[gene.order][0].split("\n") : [])];
    return own.filter((name) => wanted.has(name) && seen.add(name)).length;
  });
  return { found, missing: names.filter((name) => !seen.has(unversioned(name.toLowerCase()))) };
}

function fromList(names, index) {
  const { found, missing } = named(names, index);
  const more = missing.length > MOST_LISTED ? ` and ${whole(missing.length - MOST_LISTED)} more` : "";
  const lacking = missing.length ? ` Not found: ${missing.slice(0, MOST_LISTED).join(", ")}${more}.` : "";
  return { found, says: `Found ${whole(names.length - missing.length)} of the ${whole(names.length)} names.${lacking}` };
}

// Gives the genes that were `found`, what it `says` of them, and which SNPs it `marks`.
async function search(typed) {
  const text = typed.trim().toLowerCase(), chrom = bare(text);
  if (!text) return { found: genes };
  if ([...spellings.values()].includes(chrom)) {
    const found = genes.filter((gene) => isOn(gene.chrom, chrom) || isCalled(gene, text));
    return { found, says: `Genes on chromosome ${chrom.toUpperCase()}.` };
  }
  const byText = { found: genes.filter((gene) => textOf(gene).includes(text)) };
  let index;
  try {
    index = await load("snps");
  } catch (error) {
    return { ...byText, says: error.message };
  }
  const name = typed.trim(), inexact = `Nothing is called exactly ${name}.`;
  if (index.some(([names]) => names.includes(`\n${text}\n`))) {
    return withSnp(index, text, "\n", `Genes for which ${name} ${SNP_ROLES}.`);
  }
  const region = regionIn(text);
  if (region && !byText.found.some((gene) => gene.phenotype_id.toLowerCase().includes(text))) {
    return inRegion(region, index);
  }
  const exact = byText.found.filter((gene) => isCalled(gene, text));
  if (exact.length) {
    const grouped = exact.some((gene) => gene.group?.toLowerCase() === text);
    return { found: exact, says: grouped ? `The phenotypes of the group ${name}.` : "" };
  }
  const inAnyVersion = named([name], index).found;
  if (inAnyVersion.length) return { found: inAnyVersion, says: `${inexact} This is the same ID, but for its version.` };
  if (byText.found.length) return { ...byText, says: `${inexact} These genes have it in their ID, name, lead variant or status.` };
  const listed = [...new Set(name.split(/[\s,;"']+/).filter(Boolean))];
  if (listed.length > 1) return fromList(listed, index);
  const begun = withSnp(index, text, "", `${inexact} For these genes, a SNP that starts with it ${SNP_ROLES}.`);
  return begun.found.length ? begun : { found: [], says: `${inexact} A SNP is found only if, in a gene's window, it ${SNP_ROLES}.` };
}
