"""The yeast cross of Smith and Kruglyak (2008), from a folder that the user gives.

It holds genotypes.tsv.gz (markers by segregants, 0 or 1), markers.tsv (marker, chromosome,
position), genes.tsv (gene_id, chrom, start, end), glucose.tsv.gz and ethanol.tsv.gz. The R package
fFDR (David Robinson) distributes the data.
"""

from pathlib import Path

import pandas as pd
from peers import normal_scores, write_plink

WINDOW = 50_000


def config(source: Path, condition: str = "glucose", **defaults) -> dict:
    files = {"genotypes": "genotypes.tsv.gz", "variants": "markers.tsv", "annotation": "genes.tsv"}
    files["expression"] = f"{condition}.tsv.gz"
    paths = {key: source.absolute() / name for key, name in files.items()}
    return paths | {"defaults": {"window": WINDOW} | defaults}


def table(source: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(source / name, sep="\t", index_col=0)


def for_tensorqtl(source: Path, condition: str, folder: Path) -> list:
    """As homozygous calls, with the expression as normal scores."""
    markers = table(source, "markers.tsv").sort_values(["chromosome", "position"])
    calls = table(source, "genotypes.tsv.gz").loc[markers.index]
    sites = markers["chromosome"], markers.index, markers["position"]
    plink = write_plink(folder / "g", calls.columns, *sites, (2 * calls).fillna(-1))
    values = table(source, f"{condition}.tsv.gz")[calls.columns]
    values = pd.DataFrame(normal_scores(values.to_numpy()), values.index, values.columns)
    genes = table(source, "genes.tsv").loc[values.index].sort_values(["chrom", "start"])
    place = {"#chr": genes["chrom"], "start": genes["start"] - 1, "end": genes["start"]}
    bed = pd.DataFrame(place | {"id": genes.index}).join(values)
    bed.to_csv(folder / "expression.bed", sep="\t", index=False)
    return [plink, folder / "expression.bed", "--window", WINDOW]
