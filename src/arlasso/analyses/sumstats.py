"""`outputs: [sumstats]`: all pairs in one indexed file, with the eQTL Catalogue's columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from arlasso.analyses.pairs import PairRow, pair_columns
from arlasso.config import Config
from arlasso.eqtl.analysis import Analysis, FittedGene, Merging, Section
from arlasso.errors import counted
from arlasso.io.chromosomes import natural_key
from arlasso.store.atomic import atomic_path
from arlasso.store.columns import Record, Row, column
from arlasso.store.parts import Block, read_part
from arlasso.store.results import Results
from arlasso.store.tsv import write_long_table

# Rows are sorted and written once this many more are held.
ROWS_AT_ONCE = 200_000
# Past this position the index needs htslib's other form, which it tells by the content.
LAST_OF_TBI = 2**29 - 1


@dataclass(frozen=True, kw_only=True)
class SumstatsRow(Record):
    FILE = "sumstats.tsv.gz"
    molecular_trait_id: str = column("`phenotype_id`")
    chromosome: str = column("The variant's, spelt as in the other tables")
    position: int = column("Counted from 1")
    ref: str = column("`other_allele`")
    alt: str = column("`effect_allele`")
    variant: str = column("Those four, joined by `_`")
    ma_samples: int = column("Samples that carry the minor allele")
    maf: float = column("Its frequency")
    pvalue: float = column("`pval_nominal`")
    beta: float = column("`slope`: the effect of each `alt` allele")
    se: float = column("`slope_se`")
    type: str = column("`SNP`, `INDEL` or `OTHER`")
    ac: int = column("Copies of the `alt` allele")
    an: int = column("Alleles that were called")
    r2: float | None = column("The imputation quality, if the genotype file gives one")
    molecular_trait_object_id: str = column("The phenotype's group, or else its own ID")
    gene_id: str = column("The same")
    median_tpm: float | None = column("`NA`, since the units of expression are not known")
    rsid: str = column("`variant_id`")


@dataclass(frozen=True, kw_only=True)
class CountedPair(PairRow):
    FILE = "batches/sumstats"
    an: int = column("Alleles that were called")
    r2: float = column("The imputation quality, or NaN")


@dataclass(frozen=True, kw_only=True)
class WindowEnds(Row):
    FILE = "window_ends"
    chrom: str = column("Of its variants")
    first: int = column("The first one's position")
    last: int = column("The last one's")


class Sumstats(Analysis):
    NAME, TABLES, FILES = "sumstats", (SumstatsRow,), (f"{SumstatsRow.FILE}.tbi",)
    ROWS, BLOCKS = (WindowEnds,), (CountedPair,)

    @staticmethod
    def options_in(config: Config) -> Any:
        return {} if "sumstats" in config.outputs else None

    def of_gene(self, gene: FittedGene) -> Iterator[Row | Block]:
        panel, members, own = gene.window.panel, gene.window.members, pair_columns(gene)
        called = np.rint(panel.called[members] * own["n_samples"]).astype(np.int64)
        quality = panel.stretch.r2
        r2 = np.nan if quality is None else quality[panel.places[members]]
        yield Block(CountedPair, own | {"an": called * panel.ploidy[members], "r2": r2})
        first, last = own["pos"][[0, -1]].tolist()
        yield WindowEnds(
            phenotype_id=own["phenotype_id"], chrom=own["chrom"], first=first, last=last
        )

    def merge(self, run: Merging) -> None:
        import pysam

        windows = [
            row | {"batch": number}
            for number in range(len(run.batches))
            for row in run.batch(number).plain_rows(WindowEnds)
        ]
        windows.sort(key=lambda row: (natural_key(row["chrom"]), row["chrom"], row["first"]))
        pieces = (
            _as_in_the_catalogue(piece)
            for _, own in groupby(windows, itemgetter("chrom"))
            for piece in _by_position(run, list(own))
        )
        count = write_long_table(run.layout.root, SumstatsRow, pieces, in_blocks=True)
        with atomic_path(run.layout.root / self.FILES[0]) as index:
            places = {
                "seq_col": 1,
                "start_col": 2,
                "end_col": 2,
                "line_skip": 1,
                "meta_char": "\x01",
            }
            far = any(row["last"] > LAST_OF_TBI for row in windows)
            path = str(run.layout.root / SumstatsRow.FILE)
            pysam.tabix_index(path, force=True, index=str(index), csi=far, **places)
        run.summary[self.NAME] = {"pairs": count}

    def section(self, results: Results) -> Section:
        pairs = counted(results.run["summary"][self.NAME]["pairs"], "pair")
        return Section(
            "Summary statistics",
            f"`{SumstatsRow.FILE}` holds {pairs} of a gene and a variant, with the columns of the "
            "eQTL Catalogue. `tabix` reads any region of it.",
        )


def _by_position(run: Merging, windows: list[dict[str, Any]]) -> Iterator[Any]:
    """One chromosome's rows. Only those of windows that overlap are held together."""
    import pyarrow as pa

    starts, held, added = {row["phenotype_id"]: row["first"] for row in windows}, list[Any](), 0
    for number, own in groupby(windows, itemgetter("batch")):
        part = run.layout.part(CountedPair.FILE, number)
        for gene, rows in read_part(part, [row["phenotype_id"] for row in own]):
            if added >= ROWS_AT_ONCE:
                table = pa.concat_tables(held).sort_by("pos")
                done = int(np.searchsorted(table["pos"].to_numpy(), starts[gene]))
                yield from _pieces(table.slice(0, done))
                held, added = [table.slice(done)], 0
            group = pa.repeat(run.study.genes[gene].group or gene, len(rows))
            held.append(rows.append_column("group", group))
            added += len(rows)
    yield from _pieces(pa.concat_tables(held).sort_by("pos"))


def _pieces(table: Any) -> Iterator[Any]:
    return (table.slice(start, 50_000) for start in range(0, len(table), 50_000))


def _as_in_the_catalogue(rows: Any) -> Any:
    import pyarrow as pa
    from pyarrow import compute

    ref, alt = rows["other_allele"], rows["effect_allele"]
    of_ref, of_alt = (compute.utf8_length(own).to_numpy() for own in (ref, alt))
    kinds = np.where(of_ref != of_alt, 1, np.where(of_ref == 1, 0, 2))
    af, an = rows["af"].to_numpy(), rows["an"].to_numpy()
    site = rows["chrom"], rows["pos"].cast("string"), ref, alt
    columns = (
        *(rows["phenotype_id"], rows["chrom"], rows["pos"], ref, alt),
        *(compute.binary_join_element_wise(*site, "_"), rows["ma_samples"], np.minimum(af, 1 - af)),
        *(rows["pval_nominal"], rows["slope"], rows["slope_se"]),
        *(pa.array(["SNP", "INDEL", "OTHER"]).take(kinds), np.rint(af * an).astype(np.int64), an),
        *(pa.array(rows["r2"].to_numpy(), from_pandas=True), rows["group"], rows["group"]),
        *(pa.nulls(len(rows), pa.float32()), rows["variant_id"]),
    )
    return pa.table(dict(zip(SumstatsRow.columns(), columns, strict=True)))
