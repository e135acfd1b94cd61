import numpy as np
import pytest
from scipy import stats

from arlasso.stats.joint.effects import joint_effects, sharing
from arlasso.stats.joint.mixture import Mixture, SignalEvidence, log_evidence
from arlasso.stats.joint.patterns import block, described
from arlasso.stats.joint.scan import filled


def correlated(count, value):
    return value + (1 - value) * np.eye(count)


@pytest.mark.parametrize("seed", range(3))
def test_bayes_factors_and_posteriors_are_those_of_the_textbook(seed):
    rng, sizes = np.random.default_rng(seed), np.array([0.2, 0.7])
    se, correlation = rng.uniform(0.1, 0.3, (1, 3)), correlated(3, rng.uniform(0, 0.7))
    effect, errors = rng.normal(0, 0.4, (1, 3)), correlation * se * se.T
    patterns = [block([1, 1, 1], 1.0), block([1, 0, -1], 0.6), block([0, 1, 0], 1.0)]
    evidence = SignalEvidence.of_summaries(effect, se, correlation)
    logs, weights = log_evidence(evidence, patterns, sizes), rng.dirichlet(np.ones(6)).reshape(3, 2)
    null, sums = stats.multivariate_normal(cov=errors).pdf(effect), np.zeros((3, 3))
    total = 0.7 * null
    for (k, j), weight in np.ndenumerate(weights):
        prior = sizes[j] ** 2 * patterns[k].factor @ patterns[k].factor.T
        density = stats.multivariate_normal(cov=prior + errors).pdf(effect)
        assert logs[0, 0, k, j] == pytest.approx(np.log(density / null))
        gain = prior @ np.linalg.inv(prior + errors)
        mean, variance = gain @ effect[0], np.diag(prior - gain @ prior)
        above = stats.norm.cdf(mean / np.sqrt(variance + 1e-300)) * (variance > 0)
        sums += 0.3 * weight * density * np.array([mean, variance + mean**2, above])
        total += 0.3 * weight * density
    found = Mixture(patterns, sizes, weights, np.array([0.1, 0.3])).posterior(evidence, logs)
    mean, square, above = sums / total
    expected = np.array([mean, np.sqrt(square - mean**2), above])
    assert np.concatenate(found[:3]) == pytest.approx(expected, abs=1e-5)


def test_a_missing_score_is_its_conditional_mean():
    rng = np.random.default_rng(0)
    correlation = np.corrcoef(rng.normal(size=(5, 12)))
    z, missing = rng.normal(size=(20, 5)), rng.random((20, 5)) < 0.4
    for own, gaps, found in zip(
        z, missing, filled(z, missing, np.linalg.inv(correlation)), strict=True
    ):
        solved = np.linalg.solve(correlation[~gaps][:, ~gaps], own[~gaps])
        assert found == pytest.approx(correlation[:, ~gaps] @ solved, abs=0.03)


def test_blocks_and_opposite_signs_are_learnt_and_absent_effects_are_not_called():
    rng, shapes = np.random.default_rng(1), np.array([[0] * 5, [1, 0, 1, 0, 1], [0, 1, 0, -1, 0]])
    truth = (
        shapes[np.arange(450) % 3] * rng.choice([-1, 1], (450, 1)) * rng.uniform(0.3, 0.6, (450, 1))
    )
    se, correlation = np.tile([0.06, 0.06, 0.08, 0.1, 0.2], (450, 1)), correlated(5, 0.5)
    effect = truth + se * rng.multivariate_normal(np.zeros(5), correlation, 450)
    whole = SignalEvidence.of_summaries(effect, se, correlation)
    mixture, found = joint_effects(lambda: [whole[:200], whole[200:]])
    commonest = np.argsort(-mixture.weights.sum(axis=1))[:2]
    assert {described(mixture.patterns[k], "abcde") for k in commonest} == {
        "Equal in all but b, d",
        "Opposite signs among b, d",
    }
    called = found.lfsr < 0.05
    assert called[truth[:, 4] != 0, 4].mean() > 0.9  # alone, its z is about 2
    assert (found.mean * truth <= 0)[called].mean() < 0.01
    pairs = {(pair.first, pair.second): pair for pair in sharing(found, se > 0, 0.05)}
    assert pairs[0, 4].same_size > 0.9
    assert max(pairs[0, 1].same_sign, pairs[1, 3].same_sign) < 0.05


def test_among_many_contexts_a_shortlist_of_blocks_gives_the_answer_of_all(monkeypatch):
    rng, shapes = np.random.default_rng(2), np.arange(30) % 3 == np.arange(4)[:, None]
    truth = (
        shapes[np.arange(200) % 4] * rng.normal(0, 0.5, (200, 1)) * rng.uniform(0.5, 1.5, (200, 30))
    )
    se, correlation = np.full((200, 30), 0.07), correlated(30, 0.3)
    effect = truth + se * rng.multivariate_normal(np.zeros(30), correlation, 200)
    evidence = [SignalEvidence.of_summaries(effect, se, correlation)]
    quick = joint_effects(lambda: evidence)[1]
    monkeypatch.setattr("arlasso.stats.joint.patterns.MOST_TRIED", 1000)
    plain = joint_effects(lambda: evidence)[1]
    assert ((quick.lfsr < 0.05) == (plain.lfsr < 0.05)).mean() > 0.99
    assert np.mean((quick.mean - truth) ** 2) < 1.02 * np.mean((plain.mean - truth) ** 2)
