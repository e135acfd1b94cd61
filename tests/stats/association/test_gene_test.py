import numpy as np
import plain
import pytest
from locus import RandomLocus
from oracle import standardise
from scipy import stats

from arlasso.solver import Columns
from arlasso.stats.association.gene_test import fitting_null, gene_test, log_average
from arlasso.stats.association.location import Location
from arlasso.stats.association.student import Law, best_law
from arlasso.stats.core.fdr import benjamini_hochberg
from arlasso.stats.core.null import NullScan
from arlasso.stats.core.prior import distance_odds
from arlasso.stats.core.tails import tail_probability
from arlasso.stats.core.transforms import inverse_normal


class Locus(RandomLocus):
    def model(self, y):
        return Location.of(self.data(y), self.data(y).simplex(), self.null)

    def test(self, y, odds=None):
        model, odds = self.model(y), np.ones(len(self.columns)) if odds is None else odds
        return gene_test(model, fitting_null(self.null, model.scores), odds / odds.sum())


@pytest.mark.parametrize("df", [1, 3, 50])
def test_the_statistic_and_p_value_are_the_plain_ones(df):
    locus = Locus(200, 60, 3)
    y = 0.4 * locus.x[:, 20] + locus.z.sum(axis=0) + np.random.default_rng(df).standard_t(df, 200)
    z, odds = np.c_[np.ones(200), locus.z.T], distance_odds(np.arange(60) * 5000)
    expected = plain.statistic(locus.x, plain.location_scores(y, z), z, odds)
    assert log_average(locus.model(y).deviance, odds / odds.sum()) == pytest.approx(
        expected, abs=0.02
    )
    p = plain.gene_p_value(locus.x, y, z, odds)
    assert 0.001 < p < 0.9
    assert locus.test(y, odds).p_value == pytest.approx(p, rel=0.1 / p**0.3)


@pytest.mark.parametrize(("q", "zeros"), [(0, False), (12, False), (0, True), (4, True)])
def test_null_p_values_are_uniform(q, zeros):
    locus = Locus(90, 120, q)
    odds = distance_odds(np.arange(120) * 2000)
    ys = locus.rng.standard_cauchy((300, 90)) + (0 if zeros else locus.z.sum(axis=0))
    p = np.array([locus.test(np.maximum(y, 0) if zeros else y, odds).p_value for y in ys])
    assert stats.kstest(p, "uniform").statistic < 0.11
    assert 0.02 <= (p < 0.05).mean() <= 0.085


def test_finds_a_shift_with_its_direction():
    locus = Locus(250, 100, 3)
    found = locus.test(-1.5 * locus.x[:, 40] + locus.rng.standard_cauchy(250))
    assert (found.lead, found.direction, found.spread_leads) == (40, -1, False)
    assert found.p_value < 1e-5


def test_finds_a_snp_that_changes_only_the_spread():
    locus = Locus(400, 100, 3)
    found = locus.test(2.5 ** locus.x[:, 40] * locus.rng.normal(size=400))
    assert (found.lead, found.spread_leads) == (40, True)
    assert found.p_value < 1e-5


def test_a_snp_near_the_tss_counts_for_more():
    locus = Locus(200, 100, 0)
    y = 0.7 * locus.x[:, 40] + locus.rng.normal(size=200)
    near, far = (locus.test(y, distance_odds((np.arange(100) - at) * 9000)) for at in (40, 99))
    assert near.p_value < locus.test(y).p_value < far.p_value


@pytest.mark.parametrize("columns", [range(50), range(600), range(100, 530), range(0, 600, 2)])
def test_null_maxima_are_those_of_a_plain_matrix_product(columns):
    locus, columns = Locus(80, 600, 4), np.array(columns)
    locus.null.subset(np.arange(300)).maxima(0.5)  # a neighbour has been there first
    z = np.c_[np.ones(80), locus.z.T]
    x = standardise(locus.x - z @ np.linalg.lstsq(z, locus.x)[0])
    draws = standardise(locus.null.shuffles.at(0.5).T.astype(float))
    expected = np.abs(x.T[columns] @ draws / 80).max(axis=0)
    np.testing.assert_allclose(locus.null.subset(columns).maxima(0.5)[0], expected, atol=1e-3)


@pytest.mark.parametrize("tests", [1, 300])
def test_the_far_tail_is_that_of_many_more_draws(tests):
    rng = np.random.default_rng(0)
    deviance = rng.chisquare(1, (1000, tests))
    draws, edge = np.exp(0.45 * deviance).mean(axis=1), np.quantile(deviance.max(axis=1), 0.9)
    for p in (1e-4, 1e-8):  # so far out, one test alone makes the average
        statistic = 0.45 * stats.chi2.isf(p / tests, 1) - np.log(tests)
        assert 0.7 < tail_probability(statistic, draws, edge) / p < 2


@pytest.mark.parametrize("df", [1, 3, 10])
def test_students_law_and_fit_are_those_of_scipy(df):
    rng = np.random.default_rng(df)
    noise, z = 7 * rng.standard_t(df, 5000), np.c_[np.ones(5000), rng.normal(size=(5000, 3))]
    law = best_law(noise, 0)
    assert law.df == df
    assert law.scale == pytest.approx(stats.t.fit(noise, fdf=df, floc=0)[2], rel=1e-3)
    theirs = stats.t(df, 0, law.scale)
    np.testing.assert_allclose(law.density(noise), theirs.pdf(noise))
    found = law.refit(noise + z[:, 1], np.linalg.qr(z)[0].T)
    np.testing.assert_allclose(found, plain.student_residuals(theirs, noise, z), atol=0.01)


@pytest.mark.parametrize("size", [1e-3, 1, 1e40])  # at the last, a product of terms overflows
@pytest.mark.parametrize("n", [1, 64, 201])
def test_total_losses_are_those_of_scipys_density(size, n):
    residuals, theirs = size * np.random.default_rng(n).standard_cauchy((5, n)), stats.t(3, 0, 2)
    expected = (theirs.logpdf(0) - theirs.logpdf(residuals)).sum(axis=1)
    np.testing.assert_allclose(Law(3, 2).total_losses(residuals), expected, 1e-12, 1e-12)


def test_q_values_and_normal_scores_match_scipy():
    values = np.random.default_rng(0).beta(0.3, 1, 200).round(2)
    np.testing.assert_allclose(benjamini_hochberg(values), stats.false_discovery_control(values))
    expected = stats.norm.ppf((stats.rankdata(values) - 0.5) / 200)
    np.testing.assert_allclose(inverse_normal(np.r_[values, np.nan]), np.r_[expected, np.nan])


@pytest.mark.parametrize("high", [5, 6, 7])
def test_rare_alleles_of_a_sparse_gene_get_about_fishers_exact_p_value(high):
    locus, snps, carriers = Locus(300, 30, 0), 30, 8
    x = np.array([locus.rng.permutation(300) < carriers for _ in range(snps)], float).T
    x[:, 0], y = np.arange(300) < carriers, np.zeros(300)
    y[carriers - high :][:20] = 1
    locus.columns = Columns.of(x)
    locus.null = NullScan.of(locus.columns, locus.null.shuffles)
    exact = snps * stats.hypergeom.sf(high - 1, 300, 20, carriers)
    assert exact / 5 < locus.test(y).p_value < 50 * exact
