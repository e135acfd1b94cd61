"""The selection's defaults, each changed alone: F1 on planted genes, and null genes with a SNP.

The seed is the one on which the defaults were chosen. validation.py reports on another.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from geuvadis import OUT, job_costs, read, show
from planted import ALL_NOISES, plant, score
from validation import by_gene, numbered, run_planted

VALUES = {
    "composite": ("auto", 1, 3, 5, 9),
    "screen_ratio": (0.6, 0.75, 1.0),
    "weight_scale": (0.25, 0.9),
}


def main() -> None:
    planted, rng, rows = plant(60, 2, noises=ALL_NOISES), np.random.default_rng(0), []
    null = [replace(g, name=f"null_{g.name}", y=rng.permutation(g.y)) for g in planted]
    for key, value in ((key, value) for key, values in VALUES.items() for value in values):
        results = run_planted(planted + null, OUT / "tuning", defaults={key: value})
        scores = pd.DataFrame(score(planted, by_gene(numbered(results, "selected_snps"))))
        genes = read(results, "genes")
        with_snp = genes.loc[genes["phenotype_id"].str.startswith("null"), "n_selected"] > 0
        rows.append(
            {"key": key, "value": value, "mean F1": scores["f1"].mean()}
            | dict(zip(scores["noise"], scores["f1"], strict=True))
            | {"% null with a SNP": 100 * with_snp.mean()}
            | {"fit s": job_costs(results).filter(like="fit", axis=0)["s"].sum()}
        )
    show(pd.DataFrame(rows), "tuning")


if __name__ == "__main__":
    main()
