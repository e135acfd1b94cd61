// What a search means: a chromosome, a SNP, a region, or else some text in a gene's row.
const PLACE = String.raw`(\d[\d,]*(?:\.\d+)?)\s*(mb?|kb?|bp)?`;
const REGION = new RegExp(String.raw`^(.+?)\s*:\s*${PLACE}(?:\s*(?:-|–|\.\.)\s*(?:${PLACE})?)?$`);
const bare = (chrom) => chrom?.toLowerCase().replace(/^(chromosome|chrom|chr)[_ ]?(?=.)/, "").replace(/^0+(?=\d)/, "");
const spellings = new Map([...new Set(genes.map((gene) => gene.chrom))].map((chrom) => [chrom, bare(chrom)]));
const isOn = (chrom, wanted) => (spellings.get(chrom) ?? bare(chrom)) === wanted;
const isCalled = (gene, text) =>
  gene.phenotype_id.toLowerCase() === text || gene.gene_name?.toLowerCase() === text;
const unitOf = (unit) => ({ m: 1e6, k: 1e3 })[unit?.[0]] ?? 1;
const basePairs = (digits, unit) => Math.round(Number(digits.replaceAll(",", "")) * unitOf(unit));

function textOf(gene) {
  gene.text ??= [gene.phenotype_id, gene.gene_name, gene.lead_variant_id, gene.status].join("\n").toLowerCase();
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
      says: `Genes with their TSS, or a lead, selected or credible SNP, ${end > start ? "in" : "at"} ${place}.`,
      marks: (row) => isOn(row.chrom, chrom) && within(Number(row.pos)),
    };
  }
  return {
    found: genes.filter((gene) => hasTss(gene, study.window)),
    says: `No lead, selected or credible SNP is at ${place}. These genes have their TSS within ${whole(study.window)} bp of it.`,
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
  const roles = "is the lead, selected, the best of its signal, in a credible set or an LD proxy";
  if (index.some(([names]) => names.includes(`\n${text}\n`))) {
    return withSnp(index, text, "\n", `Genes for which ${typed.trim()} ${roles}.`);
  }
  const region = regionIn(text);
  if (region && !byText.found.some((gene) => gene.phenotype_id.toLowerCase().includes(text))) {
    return inRegion(region, index);
  }
  if (byText.found.length) return byText;
  const begun = withSnp(index, text, "", `Genes for which a SNP that starts with ${typed.trim()} ${roles}.`);
  return begun.found.length ? begun : { found: [], says: `A SNP is found only if, in a gene's window, it ${roles}.` };
}
