"""Random genotypes and covariates, with the null draws that a gene test on them needs."""

import numpy as np
from oracle import genotypes

from arlasso.solver import Columns
from arlasso.stats.core.covariates import covariate_basis
from arlasso.stats.core.null import NullScan, Shuffles
from arlasso.stats.core.regression import Regression


class RandomLocus:
    def __init__(self, n, p, q):
        self.rng = np.random.default_rng(n + q)
        self.x, self.z = genotypes(self.rng, n, p), self.rng.normal(size=(q, n))
        self.columns, self.basis = Columns.of(self.x), covariate_basis(self.z)[0]
        self.null = NullScan.of(self.columns, Shuffles(self.data(np.zeros(n)).free, 1))

    def data(self, y):
        return Regression(self.columns, y, self.basis, np.ones(len(self.columns)))
