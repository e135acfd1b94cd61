"""Simulated genotypes with LD, and writing them as PLINK files."""

import numpy as np

from arlasso.arrays import Ints

FOUNDERS = 24


def mosaic_genotypes(rng: np.random.Generator, samples: int, snps: int, block: int = 25) -> Ints:
    """Dosages (snps, samples). Within each block of SNPs, a haplotype copies one of a few founders.

    The founders' alleles change slowly from SNP to SNP, which gives LD that decays with distance
    and some identical SNPs, as in real data.
    """
    dosage = np.empty((snps, samples), np.int8)
    founder = rng.integers(FOUNDERS, size=2 * samples)
    for start in range(0, snps, block):
        size = min(block, snps - start)
        drift = rng.normal(size=FOUNDERS) + 0.45 * rng.normal(size=(size, FOUNDERS)).cumsum(axis=0)
        carriers = rng.integers(2, FOUNDERS * 2 // 3, size=(size, 1))
        carriers[1:] = np.where(rng.random((size - 1, 1)) < 0.5, carriers[:-1], carriers[1:])
        alleles = (drift.argsort(axis=1).argsort(axis=1) < carriers).astype(np.int8)
        recombined = rng.random(2 * samples) < 0.7
        founder = np.where(recombined, rng.integers(FOUNDERS, size=2 * samples), founder)
        haplotypes = alleles[:, founder]
        dosage[start : start + size] = haplotypes[:, :samples] + haplotypes[:, samples:]
    return dosage


def packed_bed(dosage: Ints) -> bytes:
    """The body of a .bed file in which A1 is the counted allele. -1 is missing."""
    codes = np.array([0b11, 0b10, 0b00, 0b01], np.uint8)[dosage]
    codes = np.pad(codes, ((0, 0), (0, -dosage.shape[1] % 4)))
    return (
        codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    ).tobytes()
