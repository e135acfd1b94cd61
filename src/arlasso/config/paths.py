"""The keys that name files, and where their paths start."""

import re
from pathlib import Path
from typing import Any

# The keys of `Config` that each name one input file. `expression` may list files of cells.
FILE_KEYS = (
    "expression",
    "covariates",
    "annotation",
    "sample_map",
    "variants",
    "kinship",
    "groups",
)
# In a path, it stands for each context's name.
PLACEHOLDER = "{context}"
# A packed file is known for one of cells too, so that its reader can say to unpack it.
OF_CELLS = re.compile(r".*\.h5ad(\.(b?gz|bz2|xz|zst|zip|tar|tgz))*", re.IGNORECASE | re.DOTALL)


def names_cells(expression: Any) -> bool:
    """Whether this value of `expression` stands for single cells."""
    listed = expression if isinstance(expression, list | tuple) else [expression]
    return bool(listed) and all(OF_CELLS.fullmatch(str(name)) for name in listed)


def placed(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Some keys of a config, with their paths starting at `folder`."""

    def at(path: Any) -> Any:
        if isinstance(path, list):
            return list(map(at, path))
        is_path = isinstance(path, str) and not path.startswith("~/")
        return str(folder / path) if is_path and path else path

    def weighted(own: Any) -> Any:
        has_weights = isinstance(own, dict) and own.get("weights")
        return own | {"weights": at(own["weights"])} if has_weights else own

    found = keys | {
        key: at(keys[key]) for key in (*FILE_KEYS, "genotypes", "output") if key in keys
    }
    if keys.get("kinship") in ("none", "auto"):
        found["kinship"] = keys["kinship"]
    if "defaults" in keys:
        found["defaults"] = weighted(keys["defaults"])
    if isinstance(keys.get("genes"), dict):
        found["genes"] = {gene: weighted(own) for gene, own in keys["genes"].items()}
    if isinstance(keys.get("gwas"), dict):
        found["gwas"] = {
            name: own | {key: at(own[key]) for key in ("file", "chain")}
            for name, own in keys["gwas"].items()
        }
    listed = keys.get("exclude_samples")
    only = listed[0] if isinstance(listed, list) and len(listed) == 1 else listed
    if (
        isinstance(only, str)
        and len(only) < 250
        and (PLACEHOLDER in only or (folder / only).is_file())
    ):
        found["exclude_samples"] = [at(only)]
    return found
