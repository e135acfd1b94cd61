"""Learning the patterns of sharing from a study's strong signals.

Many are proposed, and those that the signals bear out are kept. In a pattern, a context has an
effect of exactly 0 or a fair part of the largest. A small loading in a pattern of low rank would
make the sign of an absent effect look certain.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from arlasso.arrays import Floats
from arlasso.stats.joint.mixture import Axes, Mixture, Pattern, SignalEvidence, log_evidence

# How well the sizes of an effect correlate: when it is in all contexts, and in a block.
EVERYWHERE, IN_A_BLOCK = (1.0, 0.85, 0.5, 0.0), (1.0, 0.7)
STRONG_Z, SIZE_STEP = 4.0, 1.7
MOST_PROPOSED, MOST_KEPT, FEWEST_SIGNALS = 30, 16, 2.0
MOST_REFINED, REFINING_STEPS, FEWEST_TO_REFINE = 2, 4, 15.0
LEAST_LOADING = 0.2
# A block whose sizes vary costs the cube of its contexts, so no more than this many are tried.
MOST_TRIED = 24


def sizes_for(precision: Floats, z: Floats) -> Floats:
    """From effects that all contexts together could barely show, to beyond the largest."""
    least = 1.5 / np.sqrt(np.median(np.square(precision).sum(axis=1)))
    most = max(1.5 * np.abs(z / np.where(precision > 0, precision, np.inf)).max(), 8 * least)
    return least * SIZE_STEP ** np.arange(np.log(most / least) / np.log(SIZE_STEP) + 1)


def is_strong(z: Floats) -> np.ndarray:
    return np.abs(z).max(axis=1) > STRONG_Z


def block(signs: Floats, alike: float, count: float = 0.0) -> Pattern:
    """An effect where `signs` is not 0, whose sizes have the correlation `alike`."""
    signs, own = np.asarray(signs, np.float64), np.flatnonzero(signs)
    if alike == 1:
        return Pattern(signs[:, None], count)
    factor = np.zeros((len(signs), len(own)))
    factor[own] = np.linalg.cholesky(alike + (1 - alike) * np.eye(len(own))) * signs[own, None]
    return Pattern(factor, count)


def standing_patterns(contexts: int) -> list[Pattern]:
    """Those that every study keeps: in all contexts, and in each alone."""
    alone = [block(row, 1.0, 3 / contexts) for row in np.eye(contexts)]
    return [*(block(np.ones(contexts), alike, 1.0) for alike in EVERYWHERE if contexts > 1), *alone]


def learnt_patterns(strong: SignalEvidence, sizes: Floats) -> list[Pattern]:
    """The standing patterns, and the further ones that these signals bear out."""
    standing = standing_patterns(strong.precision.shape[1])
    if len(strong) < 2 * FEWEST_SIGNALS or len(standing) == 1:
        return standing
    # The named SNP stands for each, since these signals are too strong for its choice to matter.
    certain = np.ones((len(strong), 1))
    strong = SignalEvidence(strong.z[:, :1], certain, certain, strong.precision, strong.correlation,
                            strong.doubt, certain[:, 0] > 0)  # fmt: skip
    blocks = _likeliest(_blocks(strong), strong, standing, sizes)
    patterns = standing + [block(signs, alike) for signs in blocks for alike in IN_A_BLOCK]
    logs = log_evidence(strong, patterns, sizes)
    shares = Mixture.fitted(patterns, sizes, logs[0], strong.first).shares(logs, strong.first)
    counts = shares.sum(axis=(0, 2))
    wide = [k for k in np.argsort(-counts) if patterns[k].factor.shape[1] > 1]
    refined = [
        _refined(strong, patterns[k], sizes, shares[:, k])
        for k in wide[:MOST_REFINED]
        if counts[k] >= FEWEST_TO_REFINE
    ]
    patterns += refined
    logs = np.concatenate([logs, log_evidence(strong, refined, sizes)], axis=2)
    mixture = Mixture.fitted(patterns, sizes, logs[0], strong.first)
    counts = mixture.shares(logs, strong.first).sum(axis=(0, 2))[len(standing) :]
    kept = [k for k in np.argsort(-counts)[:MOST_KEPT] if counts[k] >= FEWEST_SIGNALS]
    return standing + [patterns[len(standing) + k] for k in kept]


def _blocks(strong: SignalEvidence) -> list[Floats]:
    """The branches of a tree of the contexts, what each leaves, and the signs that signals show."""
    z, precision = strong.z[:, 0], strong.precision
    effect = z / np.where(precision > 0, precision, np.inf)
    sure = np.abs(effect) * (np.abs(z) > 3)
    leading = effect[np.arange(len(z)), sure.argmax(axis=1), None]
    relative = np.clip(effect / np.where(leading == 0, np.inf, leading), -1.5, 1.5)
    signs = np.sign(relative) * ((np.abs(relative) > 0.35) & (np.abs(z) > 1.5))
    signs *= signs[np.arange(len(z)), np.abs(signs).argmax(axis=1), None]
    seen = Counter(tuple(row) for row in signs.tolist() if np.count_nonzero(row) > 1)
    found = [row for row, count in seen.most_common(MOST_PROPOSED) if count >= FEWEST_SIGNALS]
    branches = _branches(relative)
    found += [tuple(row) for row in (*branches, *(1 - branches))]
    count = z.shape[1]
    return [
        np.array(row)
        for row in dict.fromkeys(found)
        if np.count_nonzero(row) > 1 and sum(row) < count
    ]


def _likeliest(
    blocks: list[Floats], strong: SignalEvidence, standing: list[Pattern], sizes: Floats
) -> list[Floats]:
    """Those that most signals would choose, if an effect had one size wherever it is."""
    if len(blocks) <= MOST_TRIED:
        return blocks
    equal = [block(signs, 1.0) for signs in blocks]
    equal += [pattern for pattern in standing if pattern.factor.shape[1] == 1]
    logs = log_evidence(strong, equal, sizes)
    shares = Mixture.fitted(equal, sizes, logs[0], strong.first).shares(logs, strong.first)
    counts = shares.sum(axis=(0, 2))[: len(blocks)]
    return [blocks[k] for k in np.sort(np.argsort(-counts)[:MOST_TRIED]) if counts[k] >= 1]


def _branches(relative: Floats) -> Floats:
    """By average linkage, on how often two contexts have their effects together."""
    products, count = relative.T @ relative, relative.shape[1]
    alike = products / np.sqrt(np.outer(*[np.diag(products) + 1e-9] * 2))
    groups, branches = np.eye(count), []
    while len(groups) > 2:
        mean = groups / groups.sum(axis=1, keepdims=True)
        between = mean @ alike @ mean.T - 9 * np.eye(len(groups))
        pair = list(np.unravel_index(between.argmax(), between.shape))
        branches.append(groups[pair].sum(axis=0))
        groups = np.vstack([np.delete(groups, pair, axis=0), branches[-1]])
    # With few contexts, each one's absence from a shared effect is a pattern too.
    return np.array([*branches, *np.eye(count)[: count if count <= 12 else 0]])


def _refined(strong: SignalEvidence, pattern: Pattern, sizes: Floats, shares: Floats) -> Pattern:
    """The covariance that its own signals suggest (Bovy et al. 2011), held near the first."""
    own, rows = pattern.contexts, np.flatnonzero(shares.sum(axis=1) > 0.01)
    first, shares = pattern.factor[own] @ pattern.factor[own].T, shares[rows] / sizes**2
    for _ in range(REFINING_STEPS):
        axes = Axes.of(strong, pattern, sizes, rows)
        mean = axes.directions @ (axes.scores[:, 0, :, None] * axes.variances)
        spread = axes.directions * np.sqrt(axes.variances @ shares[:, :, None]).transpose(0, 2, 1)
        parts = np.concatenate([mean * np.sqrt(shares[:, None]), spread], axis=2)
        total = np.tensordot(parts, parts, ([0, 2], [0, 2])) + len(own) * first
        factor = np.zeros((len(pattern.factor), len(own)))
        factor[own] = np.linalg.cholesky(total / np.diag(total).max())
        pattern = Pattern(factor)
    return Pattern(factor * (np.linalg.norm(factor, axis=1, keepdims=True) >= LEAST_LOADING))


def described(pattern: Pattern, names: Sequence[str]) -> str:
    """In words, for the report."""
    own = pattern.contexts
    covariance = pattern.factor[own] @ pattern.factor[own].T
    spread = np.sqrt(np.diag(covariance))
    alike = (covariance / spread / spread[:, None])[np.triu_indices(len(own), 1)]
    if len(own) == 1:
        return f"Only in {names[own[0]]}"
    where = "all contexts" if len(own) == len(names) else ", ".join(names[k] for k in own)
    if len(names) / 2 < len(own) < len(names):
        where = "all but " + ", ".join(name for k, name in enumerate(names) if k not in own)
    how = (
        "Opposite signs among" if alike.min() < -0.3
        else "Equal in" if alike.min() > 0.99
        else "Unrelated in" if alike.mean() < 0.3
        else "Varied in"
    )  # fmt: skip
    return f"{how} {where}"
