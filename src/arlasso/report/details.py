"""What the front page loads on demand: each gene's rows of the tables, and an index of SNPs.

These are scripts, since a page that is opened from disk may load nothing else. Cells are copied as
text, because a genome's credible sets have too many rows to make an object of each.
"""

import csv
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from arlasso.eqtl.analysis import FurtherSnp
from arlasso.report.publishing import shown_gene
from arlasso.store.archive import naming_damage
from arlasso.store.atomic import remove_others, write_text
from arlasso.store.columns import CredibleRow, GeneRow, ProxyRow, QuantileRow, Row, SelectedRow
from arlasso.store.results import Results, checksum

GENES_PER_PART = 250
Columns = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class _Table:
    """A gene's rows are cut into blocks that have one value of `key`. Only `columns` are kept."""

    kind: type[Row]
    key: str
    columns: tuple[str, ...]


TABLES = {
    "selected": _Table(
        SelectedRow,
        "chrom",
        ("variant_id", "chrom", "pos", "tau", "effect_allele", "other_allele", "af", "slope",
         "slope_refit", "ci_low", "ci_high", "cs_id", "pip", "top_variant_id", "top_pip"),
    ),
    "quantiles": _Table(
        QuantileRow,
        "phenotype_id",
        ("variant_id", "slope_q10", "slope_q25", "slope_q50", "slope_q75", "slope_q90",
         "qval_heterogeneity"),
    ),
    "sets": _Table(CredibleRow, "cs_id", tuple(CredibleRow.columns())[1:]),
    "proxies": _Table(ProxyRow, "variant_id", ("variant_id", "proxy_id")),
}  # fmt: skip


@dataclass
class _Gene:
    row: GeneRow
    blocks: dict[str, list[Any]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    positions: list[str] = field(default_factory=list)
    chrom: str | None = None  # of its SNPs, which `region` can put elsewhere
    further: list[FurtherSnp] = field(default_factory=list)

    def add(self, name: str, columns: Columns) -> None:
        """A column whose cells are all the same is written as one cell."""
        kept = [columns.get(column, ("NA",)) for column in TABLES[name].columns]
        block = [cells[0] if cells.count(cells[0]) == len(cells) else cells for cells in kept]
        self.blocks.setdefault(name, []).append(block)
        if name == "proxies":
            self.names += columns["proxy_id"]
        elif name != "quantiles":
            tops = (top for top in columns.get("top_variant_id", ()) if top != "NA")
            self.names += (*columns["variant_id"], *tops)
            self.positions += columns["pos"]
            self.chrom = columns["chrom"][0]

    def details(self) -> dict[str, Any]:
        more = {"message": self.row.message, "further": [snp._asdict() for snp in self.further]}
        return self.blocks | {name: value for name, value in more.items() if value}

    def index_entry(self) -> tuple[str, str | None, str, list[tuple[str, int]]]:
        row, positions = self.row, self.positions
        names = [*self.names, *(snp.variant_id for snp in self.further)]
        if row.lead_variant_id:
            names = [*names, row.lead_variant_id]
        if row.tss is not None and row.lead_distance is not None:
            positions = [*positions, str(row.tss + row.lead_distance)]
        listed = "\n".join(dict.fromkeys(names)).lower()
        places = [(snp.chrom, snp.pos) for snp in self.further]
        return f"\n{listed}\n", self.chrom or row.chrom, ",".join(dict.fromkeys(positions)), places


def write_details(results: Results, further: Iterable[FurtherSnp] = ()) -> dict[str, Any]:
    """Returns what the page must know to read them."""
    genes = {row.phenotype_id: _Gene(shown_gene(results, row)) for row in results.genes}
    for snp in further:
        genes[snp.phenotype_id].further.append(snp)
    for name, table in TABLES.items():
        if results.has(table.kind):
            for gene, columns in _blocks(results.layout.root, table):
                if gene in genes:
                    genes[gene].add(name, columns)
    folder, ordered = results.layout.report / "data", list(genes.values())
    stamp = stamp_of(results)
    written = [write_script(folder, "snps", [gene.index_entry() for gene in ordered], stamp)]
    for number, start in enumerate(range(0, len(ordered), GENES_PER_PART)):
        part = [gene.details() for gene in ordered[start : start + GENES_PER_PART]]
        written.append(write_script(folder, f"genes-{number}", part, stamp))
    remove_others(folder, ["genes-*.js"], written)
    columns_of = {name: table.columns for name, table in TABLES.items()}
    return {"genesPerPart": GENES_PER_PART, "columns": columns_of, "stamp": stamp}


def _blocks(root: Path, table: _Table) -> Iterator[tuple[str, Columns]]:
    path = root / table.kind.FILE
    with naming_damage(path), path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file, delimiter="\t")
        header = next(rows, [])
        key = itemgetter(0, header.index(table.key))
        try:
            for (gene, _), block in groupby(rows, key):
                yield gene, dict(zip(header, zip(*block, strict=True), strict=True))
        except IndexError:
            raise ValueError("a row is cut short") from None


def stamp_of(results: Results) -> str:
    """By which a page knows that its data are of its own run."""
    return checksum(results.layout.run)[:12]


def write_script(folder: Path, name: str, content: Any, stamp: str) -> Path:
    text = json.dumps(content, separators=(",", ":"), check_circular=False)
    write_text(path := folder / f"{name}.js", f'received("{name}",{text},"{stamp}");\n')
    return path
