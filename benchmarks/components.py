"""eGenes in Geuvadis by the number of expression PCs, in all of its people and in 100 of them."""

import numpy as np
import pandas as pd
from geuvadis import COVARIATES, EXPRESSION, OUT, load, read, run_pipeline, show

# The example's covariates are 3 PCs of the genotypes, then 50 of the whole genome's expression.
GENOTYPE_PCS, COUNTS = 3, (0, 5, 15, 30, 50)


def main() -> None:
    names, rows = pd.read_csv(COVARIATES, sep=r"\s+").iloc[:, 0].tolist(), []
    people = np.random.default_rng(0).permutation(load().samples).tolist()
    for size in (len(people), 100):
        rows.append(row := {"people": size})
        for count in COUNTS:
            results = run_pipeline(
                OUT / "components",
                expression=EXPRESSION,
                covariates=COVARIATES,
                exclude_samples=people[size:],
                defaults={"covariates": names[: GENOTYPE_PCS + count], "window": "250kb"},
            )
            row[f"{count} PCs"] = (read(results, "genes")["qval"] <= 0.05).sum()
    show(pd.DataFrame(rows), "components")


if __name__ == "__main__":
    main()
