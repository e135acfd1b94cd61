"""A result table as a CSV file in which no text can pass for a formula."""

import csv
from dataclasses import fields
from pathlib import Path
from typing import get_args

from arlasso.store.archive import naming_damage
from arlasso.store.atomic import atomic_path
from arlasso.store.columns import Record
from arlasso.store.layout import Layout
from arlasso.store.tsv import MISSING

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_name(kind: type[Record]) -> str:
    return str(Path(kind.FILE).with_suffix(".csv"))


def write_spreadsheet(layout: Layout, kind: type[Record]) -> Path:
    """Into the report's folder. Its first mark tells Excel that it is UTF-8."""
    types = [get_args(f.type) or (f.type,) for f in fields(kind)]
    texts = [k for k, allowed in enumerate(types) if allowed[0] is str]
    optional = [k for k, allowed in enumerate(types) if len(allowed) > 1]
    source, path = layout.root / kind.FILE, layout.report / spreadsheet_name(kind)
    with (
        naming_damage(source),
        source.open(encoding="utf-8", newline="") as table,
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        rows, writer = csv.reader(table, delimiter="\t"), csv.writer(file)
        later = [""] * (len(types) - len(next(rows, ())))  # columns that an earlier format lacks
        writer.writerow(kind.columns())
        for row in rows:
            row += later
            for k in optional:
                if row[k] == MISSING:
                    row[k] = ""
            for k in texts:
                if row[k].startswith(FORMULA_STARTS):
                    row[k] = f"'{row[k]}"
            writer.writerow(row)
    return path
