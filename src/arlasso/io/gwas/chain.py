"""Lifting positions over to another genome build, by a chain file of UCSC's form."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from arlasso.arrays import Ints
from arlasso.errors import InputError
from arlasso.io.chromosomes import reconcile
from arlasso.io.text import read_lines


class Chain:
    def __init__(self, path: Path) -> None:
        targets: dict[str, int] = {}
        # Each has its first and last position, the target, where the first goes, and the way on.
        blocks: dict[str, list[tuple[int, int, int, int, int]]] = defaultdict(list)
        source = None
        for number, line in read_lines(path):
            if not (cells := line.split()) or line.startswith("#"):
                continue
            try:
                if cells[0] == "chain":
                    source, start, there = cells[2], int(cells[5]), int(cells[10])
                    target, size = targets.setdefault(cells[7], len(targets)), int(cells[8])
                    way = {"+": 1, "-": -1}[cells[9]]
                    continue
                length, gap, gap_there = map(int, cells if cells[1:] else [*cells, "0", "0"])
                if source is None:
                    raise ValueError
            except (ValueError, IndexError, KeyError):
                raise InputError(f"{path}, line {number}: this is not a chain file.") from None
            first = there + 1 if way > 0 else size - there
            blocks[source].append((start + 1, start + length, target, first, way))
            start, there = start + length + gap, there + length + gap_there
        if not blocks:
            raise InputError(f"{path}: the file holds no chain.")
        self._blocks = {chrom: np.array(sorted(own)).T for chrom, own in blocks.items()}
        self._targets = list(targets)

    def lifted(self, chroms: list[str], chrom: Ints, pos: Ints) -> tuple[list[str], Ints, Ints]:
        """`chrom` counts in `chroms`. What no block holds gets the position 0."""
        target, moved = np.zeros_like(chrom), np.zeros_like(pos)
        sources = reconcile(chroms, self._blocks)
        for number, name in enumerate(chroms):
            for source in sources[name][:1]:
                rows, blocks = np.flatnonzero(chrom == number), self._blocks[source]
                start, end, to, first, way = blocks[
                    :, blocks[0].searchsorted(pos[rows], "right") - 1
                ]
                inside = (start <= pos[rows]) & (pos[rows] <= end)
                target[rows], moved[rows] = to, inside * (first + way * (pos[rows] - start))
        return self._targets, target, moved
