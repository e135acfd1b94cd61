"""From the traits' findings to the three tables."""

import shutil
from collections.abc import Mapping, Sequence

from arlasso.analyses.gwas.stored import TraitFindings, trait_key
from arlasso.analyses.gwas.tables import GWAS_TABLES, JOINED_TABLES
from arlasso.store.atomic import remove_others
from arlasso.store.layout import Layout
from arlasso.store.tsv import write_table


def write_tables(layout: Layout, traits: Sequence[str], batches: int) -> None:
    """Also removes the findings of traits and batches that are gone."""
    found = [TraitFindings(layout, trait) for trait in traits]
    for kind in GWAS_TABLES:
        write_table(layout.root, kind, (row for own in found for row in own.rows(kind.FILE)))
    keep = [
        *map(layout.gwas_trait, map(trait_key, traits)),
        *map(layout.gwas_models, range(batches)),
    ]
    remove_others(layout.gwas, ["*"], keep)


def join_tables(layout: Layout, traits: Sequence[str], folders: Mapping[str, str]) -> None:
    """`folders` has each context's, by its name."""
    layout.gwas.mkdir(parents=True, exist_ok=True)
    for kind in JOINED_TABLES:
        rows = (
            row | {"context": name}
            for trait in traits
            for name, folder in folders.items()
            for row in TraitFindings(layout.context(folder), trait).rows(kind.FILE)
        )
        write_table(layout.root, kind, rows)


def remove_tables(layout: Layout) -> None:
    """Once `gwas` is off. Without its folder, files of these names would be the user's own."""
    if layout.gwas.exists():
        for kind in GWAS_TABLES:
            (layout.root / kind.FILE).unlink(missing_ok=True)
        shutil.rmtree(layout.gwas)
