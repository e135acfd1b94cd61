"""Signals, stand-ins and colocalisation, against planted causes, formulas and a port of coloc."""

import numpy as np
import pytest
from gwas_files import z_scores
from pycoloc import coloc_bf_bf

from arlasso.simulate.genotypes import mosaic_genotypes
from arlasso.stats.gwas.chromosome import Chromosome
from arlasso.stats.gwas.coloc import coverage_of, hypotheses
from arlasso.stats.gwas.signals import find_gwas_signals

POPULATION = mosaic_genotypes(np.random.default_rng(1), 3000, 500).astype(float)
POPULATION = POPULATION[np.abs(POPULATION[:, :300].mean(axis=1) - 1) < 0.8]
R = np.corrcoef(POPULATION)


def beside_a_cohort(z):
    centred = (POPULATION[:, :300].T - POPULATION[:, :300].mean(axis=1)).T.astype(np.float32)
    return Chromosome(1000 * np.arange(len(z)), z, lambda snps: centred[snps])


@pytest.mark.parametrize("seed", range(4))
def test_the_hypotheses_are_those_of_coloc(seed):
    first, second = np.random.default_rng(seed).normal(0, 2 + 2 * seed, (2, 1, 200))
    second += first * (seed % 2)
    names = [f"s{k}" for k in range(200)]
    expected = coloc_bf_bf(first, second, names, names)["summary"].filter(like="PP.H")
    np.testing.assert_allclose(hypotheses(first[0], second[0]), expected.iloc[0], atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_each_cause_is_one_signal_though_the_ld_comes_from_few_people(seed):
    causes = {20 + 13 * seed: 25, 200 + 17 * seed: -10}
    found = find_gwas_signals(beside_a_cohort(z_scores(POPULATION, causes, seed)), 5e-8)
    assert len(found) == 2
    for signal, (cause, size) in zip(found, causes.items(), strict=True):
        assert R[signal.lead, cause] * np.sign(size * signal.z) > 0.85
        assert signal.log_bf_of(np.array([cause]))[0] > signal.log_bf.max() - 5
        assert not (signal.left_out or signal.outlying or signal.crowded)
    assert not find_gwas_signals(beside_a_cohort(z_scores(POPULATION, {}, seed)), 5e-8)


def test_chance_ld_among_few_people_does_not_lift_a_snp_over_the_bar():
    rows = np.random.default_rng(0).normal(size=(2, 100)).astype(np.float32)
    rows[1] += (0.25 - rows[0] @ rows[1] / (rows[0] @ rows[0])) * rows[0]
    data = Chromosome(np.array([1, 2]), np.array([9.0, -3.9]), lambda snps: rows[snps])
    assert [signal.lead for signal in find_gwas_signals(data, 5e-8)] == [0]


def test_a_swapped_allele_neither_leads_nor_makes_a_signal():
    cause = int((R**2 > 0.9).sum(axis=1).argmax())
    z = z_scores(POPULATION, {cause: 15})
    z[np.abs(z).argmax()] *= -1
    (signal,) = find_gwas_signals(beside_a_cohort(z), 5e-8)
    assert (signal.left_out, np.sign(signal.z * R[signal.lead, cause])) == (1, 1)


def test_a_snp_that_is_lacking_is_filled_in_as_far_as_its_proxies_go():
    cause = int((R**2 > 0.9).sum(axis=1).argmax())
    whole, snp = z_scores(POPULATION, {cause: 15}), np.array([cause])
    z = np.where(np.arange(len(whole)) == cause, np.nan, whole)
    assert beside_a_cohort(z).filled(snp).z[0] == pytest.approx(whole[cause], abs=1)
    assert coverage_of(beside_a_cohort(z), snp, np.ones(1)) > 0.9
    z[R[cause] ** 2 > 0.05] = np.nan
    assert coverage_of(beside_a_cohort(z), snp, np.ones(1)) < 0.3


def test_the_twas_has_its_formula_and_keeps_its_sign_when_the_main_snp_is_lacking():
    main = int((R**2 > 0.9).sum(axis=1).argmax())
    snps, weights = np.array([main, (main + 200) % len(R)]), np.array([1.0, 0.1])
    z, x = z_scores(POPULATION, {main: 8, snps[1]: -9}), POPULATION[snps, :300]
    expected = (weights * x.std(axis=1)) @ z[snps] / (weights @ x).std()
    assert beside_a_cohort(z).twas(snps, weights) == pytest.approx((expected, 1), rel=1e-5)
    z[main] = np.nan
    assert beside_a_cohort(z).twas(snps, weights) == pytest.approx((expected, 1), rel=0.1)


def test_with_no_signal_a_projected_twas_is_standard_normal():
    rng, found = np.random.default_rng(0), []
    x = (POPULATION.T - POPULATION.mean(axis=1)) / POPULATION.std(axis=1) / np.sqrt(3000)
    data = beside_a_cohort(np.where(np.arange(len(R)) % 6, np.nan, 0))
    for z in rng.normal(size=(400, 3000)) @ x:
        data.z[data.typed] = z[data.typed]
        found.append(data.twas(rng.choice(len(R), 4), rng.normal(size=4))[0])
    assert np.std(found) == pytest.approx(1, abs=0.1)
