"""The result tables as DataFrames, with the types that their row classes declare."""

import io
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_args

import pandas as pd
from numpy.lib import NumpyVersion

from arlasso.analyses import ANALYSES
from arlasso.analyses.contexts.tables import JOINT_TABLES
from arlasso.analyses.gwas.tables import GWAS_TABLES
from arlasso.analyses.health.mixups import SUGGESTED_MAP
from arlasso.store.archive import naming_damage
from arlasso.store.columns import TABLES, Record
from arlasso.store.layout import Layout
from arlasso.store.results import Results
from arlasso.store.tsv import MISSING, write_rows

ENDINGS = (".gz", ".tsv", ".parquet")
# By an analysis' name, what turns it on, if that is not the key of the same name.
SWITCHES = {
    "pairs": "outputs: [pairs]",
    "sumstats": "outputs: [sumstats]",
    "trans": "trans: {}",
    "checks": None,
}
# For each declared type, the dtype of a column that is always filled, and of one that is not.
DTYPES: dict[type, tuple[Any, Any]] = {
    str: (str, str),
    int: ("int64", "Int64"),
    float: ("float64", "float64"),
    bool: ("bool", "boolean"),
}
# Before version 3.1, pandas must be asked to read decimals to the last bit.
EXACT_DECIMALS: dict[str, Any] = (
    {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}
)


def table_name(text: str) -> str:
    """Without the ending of its file."""
    text = text.rstrip("/")
    for ending in ENDINGS:
        text = text.removesuffix(ending)
    return text


@dataclass(frozen=True)
class ResultTable:
    """A table that a run may write. Without a `kind`, all its columns are text."""

    file: str
    kind: type[Record] | None
    switch: str | None = None  # what asks for it in a config

    def is_in(self, results: Results) -> bool:
        return (results.layout.root / self.file).exists()

    def read(self, results: Results) -> pd.DataFrame:
        path = results.layout.root / self.file
        if self.kind and path.is_dir():
            return _read_parts(results.layout, self.kind, len(results.run["batch_sizes"]))
        with naming_damage(path):
            return _read_text(path, self.kind)


def _known_tables() -> dict[str, ResultTable]:
    tables = [ResultTable(kind.FILE, kind) for kind in TABLES]
    for analysis in ANALYSES:
        switch = SWITCHES.get(analysis.NAME, analysis.NAME)
        # What lies in a subfolder is an analysis' own working.
        kinds = (kind for kind in (*analysis.TABLES, *analysis.BLOCKS) if "/" not in kind.FILE)
        tables += [ResultTable(kind.FILE, kind, switch) for kind in kinds]
    tables.append(ResultTable(SUGGESTED_MAP, None))
    tables += [ResultTable(kind.FILE, kind, "contexts") for kind in JOINT_TABLES]
    tables += [ResultTable(kind.FILE, kind, "gwas") for kind in GWAS_TABLES]
    return {table_name(table.file): table for table in tables}


KNOWN_TABLES = _known_tables()


def as_stored(kind: type[Record], rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """What writing these rows and reading them back would give, to the last digit."""
    text = io.StringIO(newline="")
    write_rows(text, kind, rows)
    text.seek(0)
    return _read_text(text, kind)


def _declared(kind: type[Record] | None) -> dict[str, tuple[type, bool]]:
    """By its name in the file, each column's type, and whether it may be missing."""
    if kind is None:
        return {}
    allowed: list[Any] = [get_args(field.type) or (field.type,) for field in fields(kind)]
    return {name: (own[0], len(own) > 1) for name, own in zip(kind.columns(), allowed, strict=True)}


def _read_text(source: Path | io.StringIO, kind: type[Record] | None) -> pd.DataFrame:
    declared = _declared(kind)
    dtypes = {name: DTYPES[own][optional] for name, (own, optional) in declared.items()}
    # In a column of text that is always filled, NA is a name like any other.
    missing = {
        name: [MISSING, "nan"] if own is float else [MISSING]
        for name, (own, optional) in declared.items()
        if optional or own is float
    }
    frame: pd.DataFrame = pd.read_csv(
        source,
        sep="\t",
        dtype=defaultdict(lambda: str, dtypes),
        keep_default_na=False,
        na_values=missing,
        **EXACT_DECIMALS,
    )
    if "chrom" in frame and "tss" in frame:  # a gene with a position has a chromosome
        frame.loc[frame["chrom"].isna() & frame["tss"].notna(), "chrom"] = MISSING
    return frame


def _read_parts(layout: Layout, kind: type[Record], batches: int) -> pd.DataFrame:
    """Decimals keep the 32 bits that most are stored in, since these tables are very long."""
    import pyarrow as pa
    from pyarrow import parquet

    parts = []
    for path in (layout.part(kind.FILE, number) for number in range(batches)):
        with naming_damage(path), parquet.ParquetFile(path) as file:
            parts.append(file.read())
    frame: pd.DataFrame = pa.concat_tables(parts).to_pandas()
    whole = {
        name: DTYPES[int][optional]
        for name, (own, optional) in _declared(kind).items()
        if own is int and name in frame
    }
    return frame.astype(whole)
