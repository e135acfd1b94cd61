"""What the example study holds for the further analyses, and a GWAS to set beside it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from arlasso.arrays import Bools, Floats, Ints

Table = list[tuple[Any, ...]]
INTERACTING, INTERACTION = "GENE16", 1.6
TRANS_GENES, TRANS = ("GENE04", "GENE08", "GENE12"), 1.0
# The phenotypes of a group share a part of their noise. The second group has no eQTL.
GROUPS = {"CLUSTER1": ("GENE21", "GENE22"), "CLUSTER2": ("GENE25", "GENE28")}
SHARED, DISTINCT = "GENE01", "GENE09"
# The GWAS lacks this gene's cause and all SNPs in LD with it but one, which is its own cause.
UNSEEN, WEAKER_R2, UNLINKED_R2 = "GENE11", 0.6, 0.2
GWAS_SAMPLES, GWAS_Z = 50_000, 9.0


@dataclass(frozen=True)
class Further:
    """`expression` is changed in place. `causes` has each gene's cis SNPs, as rows of `bim`."""

    bim: Table
    dosage: Ints
    expression: dict[str, Floats]
    causes: dict[str, list[int]]
    male: Bools

    def plant(self, rng: np.random.Generator) -> tuple[Table, Table, Table]:
        """The groups, the GWAS, and the truth of all that was planted here."""
        truth: Table = [("analysis", "phenotype_id", "variant_id", "slope", "remark")]
        snp = self.causes[INTERACTING][0]
        self.expression[INTERACTING] += INTERACTION * self.dosage[snp] * (self.male - 0.5)
        truth.append(
            ("interaction", INTERACTING, self.bim[snp][1], INTERACTION, "male less female")
        )

        hotspot = self._common_near(len(self.bim) - 200)
        for gene in TRANS_GENES:
            self.expression[gene] += TRANS * self.dosage[hotspot]
            truth.append(("trans", gene, self.bim[hotspot][1], TRANS, "one hotspot"))

        for group, genes in GROUPS.items():
            shared = rng.normal(0, 0.8, self.dosage.shape[1])
            for gene in genes:
                self.expression[gene] += shared
            lead = next((gene for gene in genes if self.causes[gene]), None)
            found = (lead, self.bim[self.causes[lead][0]][1]) if lead else ("NA", "NA")
            truth.append(("groups", *found, "NA", group if lead else f"{group} has no eQTL"))

        trait = {
            SHARED: self.causes[SHARED][0],
            DISTINCT: self._common_near(self.causes[DISTINCT][0] + 100),
        }
        for (gene, snp), remark in zip(
            trait.items(), ("shared cause", "distinct cause"), strict=True
        ):
            truth.append(("gwas", gene, self.bim[snp][1], "NA", remark))
        r2 = self.r2_with(self.causes[UNSEEN][0])
        trait[UNSEEN] = int(np.argmax(np.where(r2 < WEAKER_R2, r2, 0)))
        remark = "distinct cause, and the gene's own is not in the GWAS"
        truth.append(("gwas", UNSEEN, self.bim[trait[UNSEEN]][1], "NA", remark))
        header, *gwas = self._gwas(rng, list(trait.values()))
        gwas = [row for j, row in enumerate(gwas) if r2[j] < UNLINKED_R2 or j == trait[UNSEEN]]
        groups: Table = [("phenotype_id", "group_id")]
        groups += [(gene, group) for group, genes in GROUPS.items() for gene in genes]
        return groups, [header, *gwas], truth

    def r2_with(self, snp: int) -> Floats:
        x = self.dosage - self.dosage.mean(axis=1, keepdims=True)
        squares = np.maximum(np.square(x).sum(axis=1), 1e-9)
        return (x @ x[snp]) ** 2 / (squares * squares[snp])

    def _common_near(self, snp: int) -> int:
        return snp + int(np.argmax(np.abs(self.dosage[snp:].mean(axis=1) - 1) < 0.3))

    def _gwas(self, rng: np.random.Generator, causes: list[int]) -> Table:
        """z scores with the study's own LD. Half the rows count the other allele."""
        spread, n = np.maximum(self.dosage.std(axis=1), 1e-3), self.dosage.shape[1]
        x = (self.dosage - self.dosage.mean(axis=1, keepdims=True)) / spread[:, None] / np.sqrt(n)
        z = x @ (GWAS_Z * x[causes].sum(axis=0) + rng.normal(size=n))
        se, sign = 1 / (spread * np.sqrt(GWAS_SAMPLES)), rng.choice([-1, 1], len(z))
        rows: Table = [("SNP", "CHR", "POS", "A1", "A2", "BETA", "SE", "P")]
        for (chrom, name, _, pos, *alleles), own, error, way in zip(
            self.bim, z, se, sign, strict=True
        ):
            p_value = math.erfc(abs(own) / math.sqrt(2))
            numbers = (f"{value:.5g}" for value in (way * own * error, error, p_value))
            rows.append((name, chrom, pos, *alleles[::way], *numbers))
        return rows
