"""The database and the covariances, spelt as S-PrediXcan needs. What it cannot match, it drops."""

import logging
import re
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arlasso.arrays import Floats
from arlasso.errors import examples
from arlasso.store.atomic import atomic_path
from arlasso.store.parts import arrow_numbers, arrow_texts
from arlasso.store.tsv import gzipped_text

log = logging.getLogger(__name__)
MODELS, COVARIANCE = "predictdb/models.db", "predictdb/covariance.txt.gz"
COVARIANCE_BY_SITE = "predictdb/covariance.varID.txt.gz"
SCHEMA = """
CREATE TABLE weights (rsid TEXT, varID TEXT, gene TEXT, weight REAL,
                      ref_allele TEXT, eff_allele TEXT);
CREATE TABLE extra (gene TEXT, genename TEXT, "n.snps.in.model" INTEGER, "pred.perf.R2" REAL,
                    "pred.perf.pval" REAL, "pred.perf.qval" REAL);
CREATE INDEX weights_gene ON weights (gene);
CREATE INDEX weights_rsid ON weights (rsid);
CREATE INDEX extra_gene ON extra (gene);
"""
# What pandas, with which the covariances are read, would not take for text.
NOT_TEXT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|n/?a|nan|null|none|true|false|inf", re.I)


class Snp(NamedTuple):
    """`file_id` is its ID in the genotype file, or else its `variant_id`."""

    file_id: str
    chrom: str
    pos: int
    other_allele: str
    effect_allele: str
    af: float
    weight: float

    @property
    def site(self) -> str:
        alleles = f"{self.other_allele}_{self.effect_allele}".upper()
        return _one_word(f"{self.chrom}_{self.pos}_{alleles}")


@dataclass(frozen=True)
class GeneModel:
    gene: str
    name: str
    snps: list[Snp]
    covariances: Floats  # the upper triangle, by rows
    performance: tuple[float, float, float]  # R², p and q


def write_models(root: Path, models: Sequence[GeneModel]) -> None:
    rsids = _rsids([snp for model in models for snp in model.snps])
    genes = _gene_keys([model.gene for model in models])
    with (
        atomic_path(root / MODELS) as scratch,
        closing(sqlite3.connect(scratch)) as database,
        gzipped_text(root / COVARIANCE, level=1) as by_rsid,
        gzipped_text(root / COVARIANCE_BY_SITE, level=1) as by_site,
    ):
        database.executescript(f"PRAGMA journal_mode = OFF; {SCHEMA}")
        for file in (by_rsid, by_site):
            file.write("GENE RSID1 RSID2 VALUE\n")
        # `--stream_covariance` meets the genes in the order of their IDs.
        for model in sorted(models, key=lambda model: genes[model.gene]):
            gene, sites = genes[model.gene], [snp.site for snp in model.snps]
            names = _distinct([rsids[site] for site in sites])
            sites = _distinct(sites)
            rows = (
                (name, site, gene, snp.weight, snp.other_allele.upper(), snp.effect_allele.upper())
                for name, site, snp in zip(names, sites, model.snps, strict=True)
            )
            database.executemany("INSERT INTO weights VALUES (?, ?, ?, ?, ?, ?)", rows)
            extra = gene, model.name, len(sites), *model.performance
            database.execute("INSERT INTO extra VALUES (?, ?, ?, ?, ?, ?)", extra)
            for file, ids in ((by_rsid, names), (by_site, sites)):
                file.write(_covariance_lines(gene, ids, model.covariances))
        database.commit()


def _covariance_lines(gene: str, ids: list[str], values: Floats) -> str:
    """By Arrow, since a genome has tens of millions."""
    from pyarrow import compute

    texts, (name, space) = arrow_texts(ids), arrow_texts([gene, " "])
    pairs = (texts.take(arrow_numbers(places)) for places in np.triu_indices(len(ids)))
    numbers = arrow_numbers(values.astype(np.float32)).cast("string")
    lines = compute.binary_join_element_wise(name, *pairs, numbers, space)
    return "\n".join([*lines.to_pylist(), ""])


def _one_word(name: str) -> str:
    """The covariance file is split at white space."""
    return "_".join(name.split())


def _distinct(names: list[str]) -> list[str]:
    """A file may hold one variant twice."""
    return [
        f"{name}#{names[:k].count(name) + 1}" if name in names[:k] else name
        for k, name in enumerate(names)
    ]


def _gene_keys(genes: Sequence[str]) -> dict[str, str]:
    keys, taken = {}, set(genes)
    for gene in genes:
        key = f"gene_{gene}" if NOT_TEXT.fullmatch(gene) else _one_word(gene)
        while key != gene and key in taken:
            key += "_"
        taken.add(key)
        keys[gene] = key
    if changed := [f"{gene} as {key}" for gene, key in keys.items() if key != gene]:
        log.warning(
            "In predictdb, IDs with spaces became underscores, and numbers got a prefix (%s).",
            examples(changed, 3),
        )
    return keys


def _rsids(snps: Sequence[Snp]) -> dict[str, str]:
    """By site. A GWAS has one row for an rsID, so of a site's alleles the commonest gets it."""
    claims: dict[str, dict[str, Snp]] = defaultdict(dict)
    for snp in snps:
        names = snp.file_id.split(";")
        name = next((name for name in names if name.startswith("rs")), names[0])
        claims[_one_word(name)][snp.site] = snp
    rsids, lost = dict[str, str](), []
    for name, sites in claims.items():
        one_place = len({(snp.chrom, snp.pos) for snp in sites.values()}) == 1
        owner = max(sites, key=lambda site: sites[site].af) if name and one_place else None
        rsids |= {site: name if site == owner else site for site in sites if site not in rsids}
        lost += [site for site in sites if site != owner]
    if several := sorted({snp.file_id for snp in snps if ";" in snp.file_id}):
        log.warning(
            "In predictdb, a SNP with several IDs has its first (%s).", examples(several, 3)
        )
    if lost:
        log.warning(
            "In predictdb, SNPs that share an ID with another go by their site (%s). To match them "
            "with a GWAS, use `varID`.",
            examples(lost, 3),
        )
    return rsids
