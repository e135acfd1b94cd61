"""The annotation's genes, kept beside the batches so that a page can show them without it."""

import json
from pathlib import Path
from typing import NamedTuple

from arlasso.store.archive import naming_damage
from arlasso.store.atomic import write_text

FILE = "batches/neighbours.json"


class Neighbour(NamedTuple):
    id: str
    name: str | None
    start: int
    end: int
    strand: str | None


Neighbours = dict[str, list[Neighbour]]  # by chromosome, as the annotation spells it


def write_neighbours(root: Path, neighbours: Neighbours) -> None:
    if neighbours:
        write_text(root / FILE, json.dumps(neighbours, separators=(",", ":")))
    else:
        (root / FILE).unlink(missing_ok=True)


def read_neighbours(root: Path) -> Neighbours:
    """Empty for a run with no annotation, and for format version 1."""
    if not (path := root / FILE).exists():
        return {}
    with naming_damage(path):
        stored = json.loads(path.read_text(encoding="utf-8"))
    return {chrom: list(map(Neighbour._make, rows)) for chrom, rows in stored.items()}
