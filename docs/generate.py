"""Rewrite the parts of the docs that come from the code. A test checks that they are current."""

import re
from pathlib import Path

from arlasso.analyses import ANALYSES
from arlasso.analyses.contexts.tables import JOINT_TABLES
from arlasso.analyses.gwas.tables import GWAS_TABLES
from arlasso.analyses.pairs import PairRow, SignificantRow
from arlasso.config.model import SECTIONS, Config
from arlasso.config.reference import key_table, schema
from arlasso.config.sections import Trait
from arlasso.store.columns import TABLES

ROOT = Path(__file__).resolve().parents[1]


def column_table(kind) -> str:
    rows = (f"| `{name}` | {meaning} |" for name, meaning in kind.columns().items())
    return "\n".join(["| column | meaning |", "| --- | --- |", *rows])


def with_tables(path: Path, tables: dict[str, str]) -> str:
    """Replace the table that follows each `<!-- generated: name -->` line."""
    text = path.read_text("utf-8")
    for name, table in tables.items():
        mark = f"<!-- generated: {name} -->\n"
        before, after = text.split(mark)
        text = before + mark + table + "\n" + re.sub(r"\A(\|.*\n)*", "", after)
    return text


def generated() -> dict[Path, str]:
    keys = {
        name: key_table(section)
        for name, section in ({"top": Config, "gwas": Trait} | SECTIONS).items()
    }
    further = [kind for analysis in ANALYSES for kind in analysis.TABLES]
    # This one is described beside the table whose columns it shares.
    further = [PairRow, *(kind for kind in further if kind is not SignificantRow)]
    columns = {
        kind.FILE: column_table(kind) for kind in (*TABLES, *further, *JOINT_TABLES, *GWAS_TABLES)
    }
    pages = {ROOT / "config/README.md": keys, ROOT / "docs/outputs.md": columns}
    files = {path: with_tables(path, tables) for path, tables in pages.items()}
    return files | {ROOT / "workflow/schemas/config.schema.json": schema()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
