"""What a fit job stores: its rows of each table, and enough to draw any gene's page."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.arrays import Bools, Floats, Ints
from arlasso.store.archive import Archive, ArchiveWriter, write_archive
from arlasso.store.columns import SINCE, TABLES, AnyRow, GeneRow, Row

# In a list of covariates, it stands for the components that `expression_pcs: auto` chooses.
CHOSEN_PCS = "expression_PCs"
# The covariates for the number of pooled cells and reads. No list leaves them out.
SAMPLING = "cells_and_reads"
# What is stored for each variant of a window.
LOCUS = np.dtype([("log10_p", "<f2"), ("pip", "<f2"), ("r2_percent", "u1")])


@dataclass(frozen=True)
class NamedSnp:
    """A SNP that a page names: the lead, or one that was screened, selected or on a path."""

    id: str
    effect_allele: str
    other_allele: str
    place: int  # in the locus arrays
    ploidy: int = 2


@dataclass(frozen=True)
class LambdaPath:
    """R-Lasso slopes per allele, by SNP, at each of `lambdas`. The last is the screening lambda.

    With `weights`, only that last point is stored, and a page fits the others when it is drawn.
    """

    tau: float
    lam: float
    lambdas: list[float]
    slopes: dict[str, list[float]]
    weights: dict[str, float] | None = None  # of the same SNPs
    loss: tuple[float, int] = (0.5, 1)  # the middle of its quantiles, and their number


@dataclass(frozen=True)
class SharedSites:
    """The variants of a run of neighbouring genes, which a batch stores once for them all."""

    pos: Ints
    names: list[str]


@dataclass(frozen=True)
class WindowSites:
    """One gene's `rows` of those, and by row any name that is different in its window."""

    shared: SharedSites
    rows: Ints
    renamed: dict[int, str]

    def names(self) -> list[str]:
        return [self.renamed.get(row) or self.shared.names[row] for row in self.rows.tolist()]


@dataclass(frozen=True)
class SetEvidence:
    """For colocalisation: a credible set's SNP, and the log Bayes factor of each in the window."""

    name: str
    member: int
    direction: int  # of its effect allele
    log_bf: Floats


@dataclass(frozen=True)
class Evidence:
    chrom: str
    snps: dict[str, NamedSnp]
    paths: list[LambdaPath]
    shown: list[str]  # the SNPs of `dosage`: the selected ones, strongest first, or else the lead
    dosage: Floats
    y: Floats  # after any transform, for all samples of the study; NaN where missing
    pos: Ints  # this and the next two have a value for each variant of the window
    log10_p: Floats
    r2: Floats  # the highest with a SNP of `shown`
    pip: Floats | None = None  # None in format version 1
    # Among relatives, `y` lacks its polygenic part, and each slope of `shown` is less sure by this.
    added_variance: list[float] | None = None
    sites: WindowSites | None = None  # None in format version 1
    screened: dict[str, Floats] = field(default_factory=dict)  # dosages of the paths' other SNPs


@dataclass(frozen=True)
class GeneResult:
    gene: GeneRow
    settings: dict[str, Any]
    rows: list[Row] = field(default_factory=list)
    evidence: Evidence | None = None
    sets: list[SetEvidence] = field(default_factory=list)  # which `Batch.sets` reads back

    def rows_of(self, kind: type[AnyRow]) -> list[AnyRow]:
        return [row for row in self.rows if isinstance(row, kind)]


@dataclass(frozen=True)
class Cohort:
    """The samples in their fixed order. A category gives several rows the same name."""

    samples: list[str]
    covariate_names: list[str]
    covariates: Floats
    donors: list[str] | None = None  # each sample's, if some go by an ID of their own

    @property
    def genotype_ids(self) -> list[str]:
        return self.donors or self.samples

    def is_named(self, names: Iterable[str] | None) -> Bools:
        """For each row of `covariates`. None names them all."""
        own = self.covariate_names
        wanted = {SAMPLING, *(own if names is None else names)}
        if CHOSEN_PCS in wanted:
            wanted |= {name for name in own if re.fullmatch(r"expression_PC\d+", name)}
        return np.array([name in wanted for name in own], bool)

    def covariates_named(self, names: Iterable[str] | None) -> Floats:
        return self.covariates[self.is_named(names)]

    def covariate(self, name: str) -> Floats:
        return self.covariates[self.covariate_names.index(name)]

    @classmethod
    def read(cls, archive: Archive) -> "Cohort":
        samples, covariate_names = archive.json("cohort")
        donors = archive.json("donors") if "donors.json" in archive else None
        return cls(samples, covariate_names, archive.array("covariates"), donors)

    def write(self, writer: ArchiveWriter) -> None:
        writer.put_json("cohort", [self.samples, self.covariate_names])
        writer.put_array("covariates", self.covariates, compress=False)
        if self.donors:
            writer.put_json("donors", self.donors)


def write_batch(
    path: Path,
    cohort: Cohort,
    results: Iterable[tuple[int, GeneResult]],
    further: Iterable[type[Row]] = (),
    earlier: "Batch | None" = None,
    kept: Mapping[str, int] | None = None,
) -> None:
    """Each result comes with its place in the batch, and they may arrive in any order.

    `further` names the kinds of row that results hold besides those of the main tables. `kept`
    gives the places of the genes that are copied from an `earlier` batch.
    """
    rows: dict[type[Row], list[tuple[int, Any]]] = {kind: [] for kind in (*TABLES, *further)}
    with write_archive(path) as writer:
        cohort.write(writer)
        genes = _GeneWriter(writer)
        for place, result in results:
            genes.write(f"gene/{place}", result)
            for row in (row for row in (result.gene, *result.rows) if type(row) in rows):
                rows[type(row)].append((place, row))
        if earlier and kept:
            genes.copy(earlier, kept)
        for kind, own in rows.items():
            placed = [(place, row.plain()) for place, row in own]
            if earlier and kept:
                copied = (row for row in earlier.plain_rows(kind) if row["phenotype_id"] in kept)
                placed += [(kept[row["phenotype_id"]], row) for row in copied]
            writer.put_json(kind.FILE, [row for _, row in sorted(placed, key=itemgetter(0))])


class _GeneWriter:
    def __init__(self, writer: ArchiveWriter) -> None:
        self._writer = writer
        self._shared: SharedSites | None = None
        self._number = -1

    def write(self, prefix: str, result: GeneResult) -> None:
        facts: dict[str, Any] = {"settings": result.settings}
        if evidence := result.evidence:
            facts["chrom"], facts["shown"] = evidence.chrom, evidence.shown
            facts["added_variance"] = evidence.added_variance
            facts["snps"] = [vars(snp) for snp in evidence.snps.values()]
            facts["paths"] = [vars(path) for path in evidence.paths]
            facts["has_pip"] = evidence.pip is not None
            self._writer.put_array(f"{prefix}/dosage", _as_bytes_if_whole(evidence.dosage))
            if evidence.screened:
                facts["screened"] = list(evidence.screened)
                dosages = np.array(list(evidence.screened.values()))
                self._writer.put_array(f"{prefix}/screened", _as_bytes_if_whole(dosages))
            self._writer.put_array(f"{prefix}/y", evidence.y, compress=False)
            locus = np.zeros(len(evidence.pos), LOCUS)
            locus["log10_p"], locus["r2_percent"] = evidence.log10_p, 100 * evidence.r2 + 1e-6
            if evidence.pip is not None:
                likely = np.flatnonzero(evidence.pip >= 5e-5)
                locus["pip"][likely] = np.round(evidence.pip[likely], 4)
            self._writer.put_array(f"{prefix}/locus", locus.view(np.uint8), compress=False)
            if evidence.sites:
                facts["sites"] = self._refer_to(evidence.sites)
            else:
                self._put_positions(prefix, evidence.pos)
        if sets := result.sets:
            # Less their highest, half precision is exact enough for all that carry any weight.
            tops = [float(own.log_bf.max()) for own in sets]
            below = np.array([own.log_bf for own in sets]) - np.array(tops)[:, None]
            self._writer.put_array(f"{prefix}/lbf", below.clip(-6e4).astype("<f2"), compress=False)
            facts["sets"] = [
                (own.name, own.member, own.direction, top)
                for own, top in zip(sets, tops, strict=True)
            ]
        self._writer.put_json(prefix, facts)

    def copy(self, earlier: "Batch", kept: Mapping[str, int]) -> None:
        """With the sites that these genes refer to, under numbers that follow the others'."""
        archive, numbers = earlier.archive, dict[int, int]()
        for gene, place in kept.items():
            old = f"gene/{earlier.places[gene]}"
            facts = archive.json(old)
            if sites := facts.get("sites"):
                if (number := sites["number"]) not in numbers:
                    numbers[number] = self._number = self._number + 1
                    self._writer.put_json(f"sites/{self._number}", archive.json(f"sites/{number}"))
                    self._writer.copy_folder(archive, f"sites/{number}", f"sites/{self._number}")
                sites["number"] = numbers[number]
            self._writer.copy_folder(archive, old, f"gene/{place}")
            self._writer.put_json(f"gene/{place}", facts)

    def _refer_to(self, sites: WindowSites) -> dict[str, Any]:
        """Genes that share their sites arrive together. A window is mostly one run of rows."""
        if sites.shared is not self._shared:
            self._shared, self._number = sites.shared, self._number + 1
            self._writer.put_json(f"sites/{self._number}", sites.shared.names)
            self._put_positions(f"sites/{self._number}", sites.shared.pos)
        runs = as_runs(sites.rows)
        return {"number": self._number, "runs": runs, "renamed": list(sites.renamed.items())}

    def _put_positions(self, prefix: str, pos: Ints) -> None:
        gaps = np.diff(pos, prepend=0)
        self._writer.put_array(f"{prefix}/gaps", gaps.astype(np.min_scalar_type(gaps.max())))


def as_runs(rows: Ints) -> list[tuple[int, int]]:
    """The start and the stop of each run of consecutive rows."""
    breaks = np.flatnonzero(np.diff(rows) != 1).tolist()
    starts, lasts = rows[[0, *(k + 1 for k in breaks)]], rows[[*breaks, -1]]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))


def from_runs(runs: Iterable[tuple[int, int]]) -> Ints:
    return np.concatenate([np.arange(*run) for run in runs])


def _as_bytes_if_whole(dosages: Floats) -> np.ndarray:
    whole = dosages.astype(np.int8)
    return whole if (whole == dosages).all() else dosages


class Batch:
    def __init__(self, path: Path) -> None:
        self.archive = Archive(path)
        self._shared_sites = lru_cache(maxsize=2)(self._read_sites)

    def plain_rows(self, kind: type[Row]) -> list[dict[str, Any]]:
        if self.archive.version < SINCE.get(kind, 1):
            return []
        return list(self.archive.json(kind.FILE))

    @cached_property
    def cohort(self) -> Cohort:
        return Cohort.read(self.archive)

    @cached_property
    def places(self) -> dict[str, int]:
        return {row["phenotype_id"]: place for place, row in enumerate(self.plain_rows(GeneRow))}

    @cached_property
    def _rows_by_gene(self) -> dict[str, list[tuple[type[Row], dict[str, Any]]]]:
        found: dict[str, list[tuple[type[Row], dict[str, Any]]]] = {}
        for kind in TABLES:
            for row in self.plain_rows(kind):
                found.setdefault(row["phenotype_id"], []).append((kind, row))
        return found

    def shown_dosage(self, place: int) -> Floats:
        """`Evidence.dosage` of the gene at this place, without the rest."""
        return self.archive.array(f"gene/{place}/dosage").astype(np.float32)

    def sets(self, gene_id: str) -> list[SetEvidence]:
        """In the order of their numbers. Before format version 4 there are none."""
        prefix = f"gene/{self.places[gene_id]}"
        sets = self.archive.json(prefix).get("sets", [])
        below = self.archive.array(f"{prefix}/lbf").astype(np.float64) if sets else ()
        return [
            SetEvidence(name, member, direction, top + own)
            for (name, member, direction, top), own in zip(sets, below, strict=True)
        ]

    def result(self, gene_id: str) -> GeneResult:
        gene, *rows = (kind(**row) for kind, row in self._rows_by_gene[gene_id])
        assert isinstance(gene, GeneRow)
        prefix = f"gene/{self.places[gene_id]}"
        facts = self.archive.json(prefix)
        if "snps" not in facts:
            return GeneResult(gene, facts["settings"], rows)
        names = facts.get("screened", [])
        dosages = self.archive.array(f"{prefix}/screened") if names else ()
        evidence = Evidence(
            screened=dict(zip(names, dosages, strict=True)),
            chrom=facts["chrom"],
            snps={snp["id"]: NamedSnp(**snp) for snp in facts["snps"]},
            paths=[LambdaPath(**path) for path in facts["paths"]],
            shown=facts["shown"],
            added_variance=facts.get("added_variance"),
            dosage=self.archive.array(f"{prefix}/dosage").astype(np.float32),
            y=self.archive.array(f"{prefix}/y"),
            **self._places(prefix, facts),
            **self._locus(prefix, facts),
        )
        return GeneResult(gene, facts["settings"], rows, evidence)

    def _positions(self, prefix: str) -> Ints:
        return np.cumsum(self.archive.array(f"{prefix}/gaps"), dtype=np.int64)

    def _read_sites(self, number: int) -> SharedSites:
        return SharedSites(self._positions(f"sites/{number}"), self.archive.json(f"sites/{number}"))

    def _places(self, prefix: str, facts: dict[str, Any]) -> dict[str, Any]:
        if not (stored := facts.get("sites")):
            return {"pos": self._positions(prefix)}
        shared = self._shared_sites(stored["number"])
        rows = from_runs(stored["runs"])
        return {
            "pos": shared.pos[rows],
            "sites": WindowSites(shared, rows, dict(stored["renamed"])),
        }

    def _locus(self, prefix: str, facts: dict[str, Any]) -> dict[str, Any]:
        locus: Any
        if f"{prefix}/locus.npy" in self.archive:
            locus = self.archive.array(f"{prefix}/locus").view(LOCUS)
        else:  # format version 1
            locus = {
                key: self.archive.array(f"{prefix}/{key}") for key in ("log10_p", "r2_percent")
            }
        return {
            "log10_p": locus["log10_p"].astype(np.float64),
            "r2": locus["r2_percent"] / 100,
            "pip": locus["pip"].astype(np.float64) if facts.get("has_pip") else None,
        }
