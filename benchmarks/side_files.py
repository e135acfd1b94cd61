"""Time and memory to read each further format, at its usual size and at ten times that."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from geuvadis import OUT, show

from arlasso.io.expression import read_expression
from arlasso.io.genotypes import Options, open_file
from arlasso.io.kinship import read_kinship
from arlasso.io.samples import SampleKey
from arlasso.io.weights import read_weights
from arlasso.study.index import index_genotypes

FOLDER = OUT / "side-files"
RNG = np.random.default_rng(0)


def kinship(form: str, size: int):
    n = round(300 * size**0.5)  # the values grow with the square of the samples
    ids, (i, j) = np.array([f"S{k}" for k in range(n)]), np.tril_indices(n)
    matrix, path = np.cov(RNG.normal(size=(n, 50))).round(5), FOLDER / f"k.{form}"
    pd.Series(ids, ids).to_csv(FOLDER / "k.grm.id", sep="\t", header=False)
    table = {
        "grm": lambda: pd.DataFrame({"j": j + 1, "snps": 50, "value": matrix[i, j]}, i + 1),
        "pairs": lambda: pd.DataFrame({"second": ids[j], "value": matrix[i, j]}, ids[i]),
        "rows": lambda: pd.DataFrame(matrix, ids),
    }[form]()
    table.to_csv(path, sep="\t", header=False)
    return partial(read_kinship, path, [])


def priors(size: int):
    values = pd.Series(RNG.random(20_000 * size) / 1e4, name="SNPVAR").add_prefix("rs")
    values.to_csv(path := FOLDER / "priors.csv", index_label="SNP")
    return partial(read_weights, path)


def long_expression(size: int):
    table = pd.DataFrame(RNG.normal(size=(100, 300 * size)).round(3)).add_prefix("P")
    table = table.add_prefix("S", axis=0).rename_axis(index="SampleID", columns="Assay")
    table.stack().rename("NPX").to_csv(path := FOLDER / "long.csv")
    return partial(read_expression, path, SampleKey(frozenset(table.index), path), [], True)


def letters(size: int):
    calls = pd.DataFrame(RNG.choice(["AA", "AG", "GG"], (5000 * size, 100))).add_prefix("S")
    table = pd.DataFrame({"chrom": 1, "pos": calls.index + 1}).join(calls)
    table.add_prefix("rs", axis=0).to_csv(path := FOLDER / "letters.csv", index_label="rs#")
    return lambda: index_genotypes(open_file(path, Options()), FOLDER / "index.zip")


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    makers = {f"kinship, {form}": partial(kinship, form) for form in ("grm", "pairs", "rows")}
    makers |= {"priors": priors, "long expression": long_expression, "calls in letters": letters}
    rows = []
    for name, make in makers.items():
        rows.append(row := {"format": name})
        for size in (1, 10):
            read, start = make(size), time.process_time()
            read()
            row[f"s x{size}"] = time.process_time() - start
            tracemalloc.start()
            read()
            row[f"MB x{size}"] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    show(pd.DataFrame(rows), "side_files")


if __name__ == "__main__":
    main()
