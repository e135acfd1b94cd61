"""For each gene, the choices of relationship matrix among which its mixed model picks."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from arlasso import limits
from arlasso.arrays import Ints
from arlasso.stats.core.covariates import covariate_basis, with_intercept
from arlasso.stats.core.families import Kinship, dense, is_dense, submatrix, suits_blocks
from arlasso.stats.core.mixed import Likelihood, Spectrum
from arlasso.study.kinship import FEWEST_SNPS, families, people, products
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task

if TYPE_CHECKING:  # it loads the solver, for which planning and the merge have no use
    from arlasso.stats.core.rotated import Rotations

# A gene's chromosome is left out if at least this share of the SNPs is elsewhere. If not, its
# neighbourhood is: the blocks of this many base pairs that its window touches, and a margin.
LEAST_ELSEWHERE, BLOCK = 0.3, 2_000_000
# The parts of what relatives share that may be their response to a covariate.
RESPONSE_SHARES = (0.25, 0.6)


def _same(people: Ints) -> Kinship:
    """1 for two samples of one person."""
    from scipy import sparse

    whose = sparse.csr_array((np.ones(len(people)), (np.arange(len(people)), people)))
    return (whose @ whose.T).tocsr()


def _spectrum(matrix: Kinship) -> Spectrum:
    if is_dense(matrix) or not (suits_blocks(matrix) or matrix.shape[0] > limits.KINSHIP_SAMPLES):
        return Spectrum.of(dense(matrix))
    from arlasso.stats.core.blocks import BlockSpectrum

    return BlockSpectrum.of(matrix)


class Relatives:
    """Decompositions are costly, so neighbouring genes share them."""

    def __init__(self, study: PreparedStudy) -> None:
        self._study = study
        self._spectra = lru_cache(maxsize=2)(self._decompose)
        self._subsets = lru_cache(maxsize=10)(self._decompose)  # the folds, and what they leave
        self._responding = lru_cache(maxsize=2)(self._decompose_responses)
        self._likelihood = lru_cache(maxsize=4)(self._make_likelihood)

    @property
    def exist(self) -> bool:
        return self._study.has_relatives

    @cached_property
    def rotations(self) -> "Rotations":
        from arlasso.stats.core.rotated import Rotations

        return Rotations()

    @cached_property
    def whole(self) -> Kinship | None:
        """The relationships over the whole genome, if `kinship` is set."""
        snps = self._study.kinship_snps
        return self._study.kinship if snps is None else products(snps.values)

    @cached_property
    def people(self) -> Ints:
        return people(self._study.cohort, self.whole)

    @cached_property
    def families(self) -> Ints:
        """A number for each sample, shared by a donor's samples and by close relatives."""
        return families(self.people, self.whole, self._study.quick_snps.values)

    @cached_property
    def genetic(self) -> Spectrum | None:
        """The covariance of the genotypes over all the samples, unless those are unrelated."""
        if not self._study.has_relatives:
            return None
        return _spectrum(self._matrices(b"", np.ones(len(self.people), bool).tobytes())[0])

    def donors(self, task: Task) -> Ints | None:
        """A number for each of a gene's samples, if some are of the same person."""
        if not self._study.has_relatives:
            return None
        own = self.people[task.present]
        return own if len(np.unique(own)) < len(own) else None

    def among(self, task: Task, rows: Ints) -> list[Spectrum]:
        """The choices for some of a gene's samples."""
        present = np.zeros(len(task.present), bool)
        present[np.flatnonzero(task.present)[rows]] = True
        if len(rows) == task.present.sum():
            return self._spectra(self._left_out(task), present.tobytes())
        return self._subsets(self._left_out(task), present.tobytes())

    def of(self, task: Task, responding_to: str | None = None) -> Likelihood | None:
        """None if the study's samples are taken to be unrelated.

        Relatives may also be alike in how they respond to the covariate that is named.
        """
        if not self._study.has_relatives:
            return None
        return self._likelihood(
            self._left_out(task), task.present.tobytes(), task.settings.covariates, responding_to
        )

    def _left_out(self, task: Task) -> bytes:
        """The SNPs that must not be in the matrix, since it would absorb their own effects."""
        snps = self._study.kinship_snps
        if snps is None or task.region is None:
            return b""
        chrom, start, end = task.region
        spellings = self._study.spellings(chrom)
        near = snps.near(spellings, 0, limits.POSITION)
        if len(snps.pos) - len(near) < max(LEAST_ELSEWHERE * len(snps.pos), FEWEST_SNPS):
            first, last = start // BLOCK * BLOCK, (end // BLOCK + 1) * BLOCK
            near = snps.near(spellings, first - BLOCK // 2, last + BLOCK // 2)
        # With too little else to go by, all the SNPs stay in, which loses power but is safe.
        return near.tobytes() if len(snps.pos) - len(near) >= FEWEST_SNPS else b""

    def _matrices(self, left_out: bytes, present: bytes) -> list[Kinship]:
        rows, snps = np.flatnonzero(np.frombuffer(present, bool)), self._study.kinship_snps
        choices = []
        if (genetic := self.whole) is not None:
            if snps is not None:
                genetic = genetic - products(snps.values[np.frombuffer(left_out, np.int64)])
            choices.append(submatrix(genetic, rows) / genetic.diagonal().mean())
        if len(np.unique(self.people)) < len(self.people):
            # A donor's samples share more than genes, in a proportion that differs between genes.
            same = _same(self.people[rows])
            same = dense(same) if any(map(is_dense, choices)) else same
            choices += [*((genetic + same) / 2 for genetic in choices), same]
        return choices

    def _decompose(self, left_out: bytes, present: bytes) -> list[Spectrum]:
        spectra = [_spectrum(choice) for choice in self._matrices(left_out, present)]
        return spectra + ([] if self.whole is None else [spectra[0].squared()])

    def _decompose_responses(self, left_out: bytes, present: bytes, name: str) -> list[Spectrum]:
        """Mixtures of K and K ∘ ee′, where e is the covariate (Moore et al. 2019)."""
        e = self._study.cohort.covariate(name)[np.frombuffer(present, bool)]
        e, matrices = (e - e.mean()) / (e.std() or 1.0), self._matrices(left_out, present)
        shared = matrices[len(matrices) // 2]  # of genes and donors both, if there are both
        spectra = [
            _spectrum((1 - w) * shared + w * (shared * e * e[:, None])) for w in RESPONSE_SHARES
        ]
        return spectra + ([] if self.whole is None else [own.squared() for own in spectra])

    def _make_likelihood(
        self,
        left_out: bytes,
        present: bytes,
        names: tuple[str, ...] | None,
        responding_to: str | None,
    ) -> Likelihood:
        covariates = self._study.cohort.covariates_named(names)[:, np.frombuffer(present, bool)]
        spectra = self._spectra(left_out, present)
        if responding_to:
            spectra = spectra + self._responding(left_out, present, responding_to)
        free = with_intercept(covariate_basis(covariates)[0])
        return Likelihood(spectra, free)
