"""A batch of genes against the whole genome.

A pass over the genome is one product of the genes' scores with each block of variants. It is rough,
and only finds candidates. Those then get the gene's exact model, as the variants of a window do.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from arlasso.analyses.trans.genome import Genome
from arlasso.analyses.trans.target import Target
from arlasso.arrays import Floats, Ints
from arlasso.store.parts import Block

FURTHER_PASSES = 3


def passing(genome: Genome, probes: Sequence[Floats]) -> list[tuple[Ints, Floats]]:
    """One pass. For each probe, the variants whose product with it exceeds their length."""
    matrix, found = np.array(probes), []
    for start, calls in genome.blocks():
        products, length = np.abs(calls @ matrix.T), genome.length[start : start + len(calls)]
        rows, probe = np.divmod(np.flatnonzero(products > length[:, None]), len(matrix))
        found.append(
            (
                probe.astype(np.int32),
                (start + rows).astype(np.int32),
                products[rows, probe] / length[rows],
            )
        )
    probe, rows, strength = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(probe, kind="stable")
    return [
        (rows[part], strength[part])
        for part in np.split(order, np.bincount(probe, minlength=len(matrix)).cumsum()[:-1])
    ]


def scan(genome: Genome, targets: Sequence[Target], threshold: float) -> Iterator[Block]:
    with_signal = []
    for target, found in zip(
        targets, passing(genome, [t.first_probe(threshold) for t in targets]), strict=True
    ):
        target.add(*found)
        p_gene, blocks = target.results(threshold)
        if p_gene < 1 - target.task.settings.pivotal_level:
            with_signal.append(target)
        else:
            yield from blocks

    # Further passes bring in whatever else the lasso, or the search for signals, would take.
    for passes_left in range(FURTHER_PASSES, -1, -1):
        probes = [target.select(threshold) for target in with_signal]
        flat = [probe for own in probes for probe in own]
        more, unsettled = iter(passing(genome, flat) if flat and passes_left else ()), []
        for target, own in zip(with_signal, probes, strict=True):
            if sum(target.add(*found) for found in islice(more, len(own))):
                unsettled.append(target)
            else:
                yield from target.results(threshold)[1]
        with_signal = unsettled
