"""Time and memory for many contexts and many cells, on simulated data."""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from geuvadis import OUT, run_pipeline, show
from joint import summaries
from scale import simulate, simulated_inputs

from arlasso import limits
from arlasso.analyses.contexts.stored import GeneSignals, write_signals
from arlasso.stats.joint.mixture import CANDIDATES, SignalEvidence
from arlasso.stats.joint.signals import JointSignal
from arlasso.store.columns import GeneRow
from arlasso.store.layout import Layout
from arlasso.store.tsv import write_table

FOLDER = OUT / "joint-scale"
CONTEXTS, GENES, BATCHES = 50, 20_000, 64
MERGE = """
from arlasso.analyses.contexts.merge import merge_contexts
from arlasso.config import validate_config
config = validate_config({{"genotypes": "g", "expression": "e", "output": {root!r}}})
merge_contexts(config, {{f"c{{k}}": f"c{{k}}" for k in range({contexts})}}, {batches}, False, [])
"""
POOL = """
from pathlib import Path
from arlasso.config.sections import Cells
from arlasso.io.annotation import Annotation
from arlasso.study.cell_counts import find_counts
from arlasso.study.cells import survey_cells
from arlasso.study.pseudobulk import Pool, write_pseudobulk
path, keys = Path({path!r}), Cells(context="cell_type")
survey = survey_cells([path], keys)
counts = find_counts([path], keys, lambda _: Annotation(path.with_suffix(".tsv"), []))
pools = [Pool(k, k, list(own), f"{{path.parent}}/{{k}}.tsv.gz") for k, own in survey.cells.items()]
write_pseudobulk([path], keys, counts, pools)
"""
COST = """
import time
print(time.process_time(), [l.split()[1] for l in open("/proc/self/status") if "VmHWM" in l][0])
"""


def cost(code: str) -> dict:
    seconds, peak = subprocess.check_output([sys.executable, "-c", code + COST], text=True).split()
    return {"CPU s": float(seconds), "MB": int(peak) / 1000}


def merge(contexts: int = CONTEXTS, count: int = GENES) -> None:
    """The joint merge, on the signals that joint jobs would store, each with its rival SNPs."""
    rng, layout = np.random.default_rng(0), Layout(FOLDER / f"merge-{contexts}")
    _, effects, se, correlation = summaries(rng, count, rng.integers(80, 500, contexts))
    prior = np.full(CANDIDATES, 1 / CANDIDATES)
    for number, own in enumerate(np.array_split(np.arange(count), BATCHES)):
        genes = []
        for k in own:
            linkage = np.r_[1, rng.uniform(0.3, 1, CANDIDATES - 1)][:, None]
            z = linkage * effects[k] / se[k]
            z += np.sqrt(1 - linkage**2) * rng.normal(size=z.shape)
            evidence = SignalEvidence(z, prior, prior, 1 / se[k], correlation, 0 * se[k], True)
            signal = JointSignal(0, effects[k], se[k], np.ones(contexts), evidence)
            row = GeneRow(
                phenotype_id=f"G{k}", gene_name=None, chrom="1", tss=1, status="ok", n_samples=1
            )
            site = {
                "variant_id": f"v{k}",
                "chrom": "1",
                "pos": 1,
                "effect_allele": "A",
                "other_allele": "G",
            }
            genes.append(
                GeneSignals(row, rng.random(), [*range(contexts)], [signal], [site], [1.0])
            )
        write_signals(layout.joint_batch(number), genes, contexts)
    for root in (layout.context(f"c{k}").root for k in range(contexts)):
        write_table(
            root,
            GeneRow,
            ({**row.plain(), "phenotype_id": f"G{k}", "n_selected": 0} for k in range(count)),
        )
        (root / "checks.tsv").write_text("check\tstatus\tvalue\tmessage\n")
        summary = dict.fromkeys(("samples", "donors", "tested", "egenes"), 0) | {"status": {}}
        run = {"format_version": 3, "config": {"fdr": 0.05}, "notes": [], "summary": summary}
        (root / "run.json").write_text(json.dumps(run))
    code = MERGE.format(root=str(layout.root), contexts=contexts, batches=BATCHES)
    show(pd.DataFrame([cost(code)]), f"joint_merge_{contexts}")


def widest() -> None:
    merge(limits.CONTEXTS, 1000)


def graph() -> None:
    """A dry run, the first time and again. The contexts' files are links to one of 300 samples."""
    inputs, rows = FOLDER / "graph", []
    if not (inputs / "c0.bed").exists():
        simulate(inputs, 300, GENES, 200_000, 20)
        for number in range(CONTEXTS):
            (inputs / f"c{number}.bed").hardlink_to(inputs / "expression.bed")
    shutil.rmtree(inputs / "run", ignore_errors=True)
    config = simulated_inputs(inputs) | {"expression": inputs / "{context}.bed"}
    for turn in ("first", "again"):
        start = time.perf_counter()
        run_pipeline(
            inputs / "run", "--dry-run", contexts=[f"c{k}" for k in range(CONTEXTS)], **config
        )
        rows.append({"dry run": turn, "s": time.perf_counter() - start})
    show(pd.DataFrame(rows), "joint_graph")


def write_cells(path: Path, count: int, per_cell: int = 500) -> None:
    """CSR, with 500 donors and 12 types. One block of cells is repeated."""
    rng, block = np.random.default_rng(0), 10_000
    step = GENES // per_cell
    indices = (np.arange(per_cell) * step + rng.integers(step, size=(block, per_cell))).ravel()
    values = rng.geometric(0.6, indices.size)
    path.parent.mkdir(parents=True, exist_ok=True)
    places = "".join(f"G{k}\t1\t{k + 1}\n" for k in range(GENES))
    path.with_suffix(".tsv").write_text(f"gene_id\tchrom\ttss\n{places}")
    with h5py.File(path, "w") as file:
        x = file.create_group("X")
        x.attrs.update({"encoding-type": "csr_matrix", "shape": (count, GENES)})
        x["indptr"] = np.arange(count + 1) * per_cell
        for name, own, kind in (("data", values, "f4"), ("indices", indices, "i4")):
            stored = x.create_dataset(name, (count * per_cell,), kind)
            for start in range(0, len(stored), len(own)):
                stored[start : start + len(own)] = own
        file.create_group("var").attrs["_index"] = "_index"
        file["var/_index"] = [f"G{k}" for k in range(GENES)]
        for name, kinds in (("donor_id", 500), ("cell_type", 12)):
            file[f"obs/{name}/codes"] = rng.integers(kinds, size=count)
            file[f"obs/{name}/categories"] = [f"{name}{k}" for k in range(kinds)]


def cells() -> None:
    path, rows = FOLDER / "cells" / "cells.h5ad", []
    for count in (100_000, 1_000_000):
        write_cells(path, count)
        rows.append({"cells": count} | cost(POOL.format(path=str(path))))
    shutil.rmtree(path.parent)
    show(pd.DataFrame(rows), "joint_cells")


def main() -> None:
    studies = {study.__name__: study for study in (merge, widest, graph, cells)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    for name in parser.parse_args().studies:
        studies[name]()


if __name__ == "__main__":
    main()
