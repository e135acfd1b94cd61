"""Selection and error rates among tens of thousands of people, with the LD of Geuvadis."""

import argparse

import biobank
import pandas as pd
from geuvadis import OUT, read, run_pipeline, show
from planted import score
from validation import by_gene, numbered

FOLDER = OUT / "many-people"
# The people, how many of them are siblings, the noise, and the genes.
NULL_STUDIES = {
    "skewed": (20_000, 0, "skewed", 3000),
    "zeros": (20_000, 0, "zeros", 400),
    "siblings": (30_000, 15_000, "t3", 600),
}


def selection() -> None:
    folder = FOLDER / "selection"
    planted = biobank.write_study(folder, 20_000, ("normal", "t3"))
    results = run_pipeline(folder, **biobank.inputs(folder))
    show(pd.DataFrame(score(planted, by_gene(numbered(results, "selected_snps")))), "many_people")


def calibration(name: str) -> None:
    folder, (_, siblings, *_) = FOLDER / name, NULL_STUDIES[name]
    config, rows = biobank.write_null_study(folder, *NULL_STUDIES[name]), []
    for kinship in (folder / "k.grm.sp", "none") if siblings else ("none",):
        p = (genes := read(run_pipeline(folder, **config, kinship=kinship), "genes"))["pval_gene"]
        rows.append(
            {"study": name, "kinship": kinship != "none", "genes": p.count()}
            | {f"% p<{level:g}": 100 * (p < level).mean() for level in (0.05, 0.01, 0.001)}
            | {"least p": p.min(), "% with a SNP": 100 * (genes["n_selected"] > 0).mean()}
        )
    show(pd.DataFrame(rows), f"many_people_{name}")


def main() -> None:
    parts = ["selection", *NULL_STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    for name in parser.parse_args().parts:
        selection() if name == "selection" else calibration(name)


if __name__ == "__main__":
    main()
