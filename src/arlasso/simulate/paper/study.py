"""The paper's study as independent parts, which a pool or a cluster can run in any order."""

import json
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.simulate.paper.published import PUBLISHED
from arlasso.store.atomic import write_text

ARGUMENTS: dict[str, list[tuple[Any, ...]]] = {
    "compare": list(PUBLISHED),
    "sign_recovery": [(n, alpha) for n in (256, 1024) for alpha in (1.0, 1.5, 2.0)],
    "oracle_property": [(n,) for n in (100, 200, 400, 800, 1600, 3200)],
    "normality": [(1600,)],
}
# Each part's name, with its kind and arguments.
PARTS = {
    "-".join(map(str, (kind, *arguments))): (kind, arguments)
    for kind, choices in ARGUMENTS.items()
    for arguments in choices
}


def part_file(output: Path, name: str) -> Path:
    return output / "parts" / f"{name}.json"


def run_part(output: Path, name: str, replicates: int, seed: int) -> None:
    from threadpoolctl import threadpool_limits

    from arlasso.simulate.paper.comparison import compare
    from arlasso.simulate.paper.oracle import normality, oracle_property
    from arlasso.simulate.paper.sign_recovery import sign_recovery

    kind, arguments = PARTS[name]
    runners: dict[str, Any] = {
        f.__name__: f for f in (compare, sign_recovery, oracle_property, normality)
    }
    with threadpool_limits(1):
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        rows = runners[kind](rng, replicates, *arguments)
    write_text(
        part_file(output, name), json.dumps({"replicates": replicates, "seed": seed, "rows": rows})
    )


def run_study(output: Path, replicates: int, seed: int, cores: int | None) -> None:
    from joblib import Parallel, delayed

    output.mkdir(parents=True, exist_ok=True)
    jobs = (delayed(run_part)(output, name, replicates, seed) for name in PARTS)
    for done, _ in enumerate(Parallel(cores or -1, return_as="generator_unordered")(jobs), 1):
        print(f"{done} of {len(PARTS)} parts done", file=sys.stderr)
