"""Joining samples across files, and turning covariates into numbers."""

from pathlib import Path

import numpy as np

from arlasso.arrays import Floats
from arlasso.config import Config
from arlasso.errors import InputError, TooFewSamples, counted, examples, quoted
from arlasso.io.covariates import Covariate, Covariates
from arlasso.io.near_matches import near_match_hint
from arlasso.stats.core.covariates import covariate_basis
from arlasso.store.batches import Cohort

FEWEST_SAMPLES = 15
# Covariates must leave this share of the samples, and this many, as degrees of freedom.
SPARE_SHARE, SPARE_SAMPLES = 0.2, 5


def leaves_room(samples: int, covariates: int) -> bool:
    return samples - covariates - 1 >= max(SPARE_SAMPLES, SPARE_SHARE * samples)


def join_samples(files: list[tuple[str, list[str]]], notes: list[str]) -> list[str]:
    """The samples in every file, sorted, so that no file's order matters."""
    shared = set.intersection(*(set(samples) for _, samples in files))
    if not shared:
        listing = "; ".join(f"{name} has {examples(samples, 3)}" for name, samples in files)
        raise InputError(f"No sample is in every file: {listing}. Correct the IDs.")
    for name, samples in files:
        if left := sorted(set(samples) - shared):
            notes.append(
                f"Left out {counted(len(left), 'sample')} of {name} that another file lacks "
                f"({examples(left)})."
            )
    return sorted(shared)


def review_files(files: list[tuple[Path, list[str]]], samples: list[str], notes: list[str]) -> None:
    """A genotype file may lack some of the study's samples, as one for Y lacks the women."""
    for path, own in files:
        lacking = sorted(set(samples) - set(own))
        hint = near_match_hint(sorted(set(own) - set(samples)), lacking, path.name, "the study")
        if len(lacking) == len(samples):
            raise InputError(
                f"{path}: none of its samples ({examples(own, 3)}) is in the study, which has "
                f"{examples(samples, 3)}. {hint or 'Correct the IDs, or leave this file out.'}"
            )
        if lacking:
            notes.append(
                f"{path.name} lacks {counted(len(lacking), 'sample')} ({examples(lacking, 3)}), so "
                f"genes on its chromosomes are fitted on the other "
                f"{len(samples) - len(lacking):,}. {hint}".strip()
            )


def encode_covariates(
    table: Covariates, samples: list[str], config: Config, notes: list[str]
) -> Cohort:
    """Covariates in order of name. The samples are fewer if `missing_covariates` drops some."""
    columns = sorted(table.columns, key=lambda covariate: covariate.name)
    place = {sample: number for number, sample in enumerate(table.samples)}
    rows = [place[sample] for sample in samples]
    values = np.array([covariate.values[rows] for covariate in columns]).reshape(-1, len(rows))
    missing = np.isnan(values)
    if missing.any():
        first, sample = np.argwhere(missing)[0]
        if (empty := missing.all(axis=1)).any():
            name = quoted(columns[empty.argmax()].name)
            raise InputError(f"{config.covariates}: {name} has no values. Remove it.")
        if config.missing_covariates == "stop" or (
            config.missing_covariates == "drop" and missing.any(axis=0).all()
        ):
            codes = columns[first].codes
            coded = f", counting {examples(codes)} as a code for missing" if codes else ""
            raise InputError(
                f"{config.covariates}: {quoted(columns[first].name)} is missing for sample "
                f"{quoted(samples[sample])} ({missing.sum():,} missing in all{coded}). Fill it "
                "in, or set `missing_covariates` to drop or impute."
            )
        if config.missing_covariates == "drop":
            whole = ~missing.any(axis=0)
            lost = [name for name, kept in zip(samples, whole, strict=True) if not kept]
            notes.append(
                f"Left out {counted(len(lost), 'sample')} with a missing covariate "
                f"({examples(lost)})."
            )
            samples, values = sorted(set(samples) - set(lost)), values[:, whole]
        else:
            notes.append(f"Imputed {counted(int(missing.sum()), 'missing covariate value')}.")

    encoded = [(c.name, row) for c, v in zip(columns, values, strict=True) for row in _rows(c, v)]
    for covariate in (covariate for covariate in columns if covariate.levels):
        levels = examples(covariate.levels or (), 8)
        notes.append(f"Covariate {quoted(covariate.name)} was read as the categories {levels}.")
    matrix = np.array([row for _, row in encoded]).reshape(-1, len(samples))
    return Cohort(samples, [name for name, _ in encoded], matrix)


def present_levels(table: Covariates, samples: list[str]) -> dict[str, list[str]]:
    """For each categorical covariate, the categories that these samples have."""
    rows = np.isin(table.samples, samples)
    codes = {c.name: (c.levels, np.unique(c.values[rows])) for c in table.columns if c.levels}
    return {
        name: [levels[int(k)] for k in used if k >= 0] for name, (levels, used) in codes.items()
    }


def _rows(covariate: Covariate, values: Floats) -> list[Floats]:
    """The covariate itself, or an indicator for each category after the first."""
    present = values[~np.isnan(values)]
    if covariate.levels is None:
        return [np.where(np.isnan(values), np.median(present), values)]
    levels, counts = np.unique(present, return_counts=True)
    filled = np.where(np.isnan(values), levels[counts.argmax()], values)
    return [(filled == level).astype(np.float64) for level in levels[1:]] or [np.zeros(len(values))]


def review_covariates(cohort: Cohort, extra: int, config: Config, notes: list[str]) -> None:
    """Name the redundant covariates, and stop if the rest, with `extra` more, are too many."""
    n = len(cohort.samples)
    _, kept = covariate_basis(cohort.covariates)
    if (count := len(kept) + extra) and not leaves_room(n, count):
        raise TooFewSamples(
            f"{config.covariates or 'config'}: {counted(count, 'covariate')} are too many for "
            f"{counted(n, 'sample')}, and leave too little to fit SNPs on. Use fewer covariates."
        )
    dropped = (name for row, name in enumerate(cohort.covariate_names) if row not in set(kept))
    if redundant := list(dict.fromkeys(dropped)):
        notes.append(
            "Dropped as constant or collinear with others, wholly or in part: covariates "
            f"{examples(redundant, 20)}."
        )
    if n < FEWEST_SAMPLES:
        notes.append(f"Only {counted(n, 'sample')}; a gene needs {FEWEST_SAMPLES} to be fitted.")
