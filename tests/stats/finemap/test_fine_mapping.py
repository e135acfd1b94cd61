import numpy as np
import plain
import pytest

from arlasso import fine_map
from arlasso.simulate.genotypes import mosaic_genotypes
from arlasso.solver import Columns
from arlasso.stats.core.prior import Prior
from arlasso.stats.finemap.credible import credible_sets
from arlasso.stats.finemap.signals import Signal

NOISES = {
    "normal": lambda rng, genetic: genetic + rng.normal(size=len(genetic)),
    "cauchy": lambda rng, genetic: genetic + 0.6 * rng.standard_cauchy(len(genetic)),
    "multiplied": lambda rng, genetic: np.exp(genetic + rng.normal(size=len(genetic))),
    "zeros": lambda rng, genetic: np.maximum(genetic + rng.normal(size=len(genetic)), 0),
}


def in_ld(rng, n=250, p=40):
    """Each SNP differs from the one before in a few samples, so several could be the cause."""
    x = np.empty((n, p))
    for j in range(p):
        fresh = rng.binomial(2, 0.35, n)
        x[:, j] = np.where(rng.random(n) < 0.03, fresh, x[:, j - 1]) if j % 20 else fresh
    return x


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("df", [2, 30])
def test_probabilities_and_sets_are_the_plain_ones(seed, df):
    rng = np.random.default_rng(seed)
    x, z, prior = in_ld(rng), rng.normal(size=(250, 2)), rng.uniform(1, 3, 40)
    y = 0.9 * x[:, 8] - 0.9 * x[:, 30] + z.sum(axis=1) + rng.standard_t(df, 250)
    found = fine_map(x, y, z, prior=prior)
    assert len(found.selected) == len(found.sets) == 2
    for own, other, members in zip(found.selected, found.selected[::-1], found.sets, strict=True):
        rest = np.arange(40) != other
        model = np.c_[np.ones(250), z, x[:, other]]
        expected = np.zeros(40)
        expected[rest] = plain.signal_probabilities(
            x[:, rest], y, model, prior[rest], own - (own > other)
        )
        block = np.arange(40) // 20 == own // 20
        np.testing.assert_allclose(found.pip[block], expected[block], atol=0.07)
        assert len(set(members) ^ plain.credible_set(expected)) <= 2


@pytest.mark.parametrize("noise", NOISES)
def test_sets_hold_their_cause(noise):
    rng = np.random.default_rng(7)
    x, held = mosaic_genotypes(rng, 300, 200).T, []
    for _ in range(40):
        causal = rng.choice(200, 2, replace=False)
        genetic = (
            (x[:, causal] - x[:, causal].mean(axis=0)) / x[:, causal].std(axis=0) @ [0.5, -0.5]
        )
        found = fine_map(x, NOISES[noise](rng, genetic))
        held += [bool(set(members) & set(causal)) for members in found.sets]
        assert all(found.pip[members].sum() >= 0.95 for members in found.sets)
    assert len(held) >= 65
    assert np.mean(held) >= 0.9


def test_identical_snps_share_their_probability_as_the_prior_says():
    rng = np.random.default_rng(1)
    x = rng.binomial(2, 0.3, (300, 30)).astype(float)
    x[:, 7], x[:, 20] = x[:, 3], 2 - x[:, 3]
    y = 2 * x[:, 3] + rng.standard_t(3, 300)
    even, uneven = fine_map(x, y), fine_map(x, y, prior=1 + (np.arange(30) == 20))
    assert sorted(even.sets[0]) == [3, 7, 20]
    np.testing.assert_allclose(even.pip[[3, 7, 20]], 1 / 3)
    np.testing.assert_allclose(uneven.pip[[3, 7, 20]], [0.25, 0.25, 0.5])
    assert uneven.selected.tolist() == [20]
    np.testing.assert_allclose(even.log_bf, uneven.log_bf, rtol=1e-3, atol=0.01)
    assert fine_map(x, y, distance=1000 * (np.arange(30) - 7)).selected.tolist() == [7]


@pytest.mark.parametrize("effect", [6, 30, 1000])
def test_the_carriers_of_a_rare_allele_with_a_great_effect_are_not_taken_for_outliers(effect):
    rng = np.random.default_rng(4)
    x, z = rng.binomial(2, 0.05, (350, 300)), rng.normal(size=(350, 20))
    found = fine_map(x, effect * (x[:, 7] + z.sum(axis=1)) + rng.standard_t(3, 350), z)
    assert (found.selected.tolist(), found.p_value < 1e-7) == ([7], True)
    assert found.log_bf[0, 7] > 100


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_settle_a_tie_between_snps_that_are_alike_given_a_covariate(seed):
    rng = np.random.default_rng(seed)
    x, haplotypes = in_ld(rng, 400), rng.choice(3, (400, 2), p=[0.35, 0.05, 0.6])
    common, rare = (haplotypes == 0).sum(axis=1), (haplotypes == 1).sum(axis=1)
    x[:, 3], x[:, 4] = rare, rare + common
    y = 1.5 * rare + common + rng.standard_t(5, 400)
    found = fine_map(x, y, common[:, None])
    assert found.pip[[3, 4]].sum() > 0.5
    for factor in (3, 0.7, 1.1, 1e3):
        scaled = fine_map(x, factor * y, common[:, None])
        np.testing.assert_allclose(scaled.pip, found.pip, atol=1e-6)


def test_signals_that_mask_each_other_are_both_found():
    rng = np.random.default_rng(2)
    x = in_ld(rng, 400)
    found = fine_map(x, 2 * (x[:, 2] - x[:, 9]) + rng.standard_t(3, 400))
    assert sorted(found.selected) == [2, 9]


def test_no_signal_gives_no_set_and_a_perfect_one_gives_one():
    rng = np.random.default_rng(3)
    x = in_ld(rng)
    nothing, perfect = fine_map(x, rng.normal(size=250)), fine_map(x, 3 * x[:, 5])
    assert (nothing.sets, nothing.pip.max(), nothing.log_bf.shape) == ([], 0, (0, 40))
    assert [members.tolist() for members in perfect.sets] == [[5]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(30)}, "y must vary"),
        ({"y": np.full(30, np.nan)}, "y holds NaN"),
        ({"X": np.ones((29, 3))}, r"X has shape \(29, 3\), where \(30, any\)"),
        ({"prior": [1, -1, 1]}, "below 0"),
        ({"coverage": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        fine_map(**{"X": np.eye(30)[:, :3], "y": np.arange(30.0)} | change)


def test_a_set_passes_over_an_unlinked_snp_if_the_linked_ones_suffice():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 4)) * [1, 1, 0.3, 0.3]
    x[:, 2:] += x[:, :1]
    prior = Prior(np.ones(4), np.arange(4))

    def sets(probability):
        signal = Signal(0, 1, np.zeros(4), np.array(probability), 0.0)
        return [found.snps.tolist() for found in credible_sets(Columns.of(x), [signal], prior)]

    assert sets([0.91, 0.04, 0.03, 0.02]) == [[0, 2, 3]]
    assert sets([0.89, 0.06, 0.03, 0.02]) == []
