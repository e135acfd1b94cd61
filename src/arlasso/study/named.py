"""SNPs that `defaults` names for all genes. No one window need hold them, but some must."""

from collections.abc import Collection, Iterable, Mapping

from arlasso.config import Settings
from arlasso.errors import examples


def named_by(
    sections: Iterable[Settings], weights: Mapping[str | None, Collection[str]]
) -> dict[str, Collection[str]]:
    """By key or file, the IDs that these settings list. `weights` has those of each file."""
    names: dict[str, Collection[str]] = {}
    for own in sections:
        names |= {"keep_snps": own.keep_snps, "exclude_snps": own.exclude_snps}
        names[own.weights or "weights"] = weights.get(own.weights, ())
    return {key: listed for key, listed in names.items() if listed}


def unmatched(
    names: Mapping[str, Collection[str]], found: Mapping[str, int], there: str
) -> list[str]:
    return [
        f"{key}: warning: none of its SNPs ({examples(listed, 3)}) is in {there}, so it has no "
        "effect. Use the IDs of the genotype file, or chrom:pos:other:effect."
        for key, listed in names.items()
        if not found.get(key)
    ]
