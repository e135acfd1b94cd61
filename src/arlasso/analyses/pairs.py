"""`outputs: [pairs]`: every gene with every variant, for colocalisation and for mashr."""

from collections.abc import Iterator
from dataclasses import dataclass, make_dataclass
from typing import Any

import numpy as np

from arlasso.config import Config
from arlasso.eqtl.analysis import Analysis, FittedGene, Merging, Section
from arlasso.errors import counted
from arlasso.stats.core.transforms import quantiles
from arlasso.store.columns import Row, column
from arlasso.store.parts import Block, arrow_numbers
from arlasso.store.results import Results
from arlasso.store.tsv import write_long_table

MOST_SIGNALS = 10
# The gene-level p-values at which a gene's threshold for pairs is kept. Below the first, where
# the null draws run out, the threshold falls in proportion.
LEVELS = (0.02, 0.05, 0.1, 0.2, 0.5, 0.99)


@dataclass(frozen=True, kw_only=True)
class PairRow(Row):
    FILE = "pairs"
    variant_id: str = column("A variant of the window that passes the filters")
    start_distance: int | None = column("Its position less the TSS", stored=np.int64)
    af: float = column("Frequency of the effect allele")
    ma_samples: int = column("Samples that carry the minor allele")
    ma_count: int = column("Copies of the minor allele")
    pval_nominal: float = column(
        "From `slope / slope_se`, as t on the samples less the covariates less 2", stored=np.float64
    )
    slope: float = column(
        "Robust effect of this variant alone, in expression units per effect allele"
    )
    slope_se: float = column("Its standard error")
    chrom: str = column("The variant's chromosome")
    pos: int = column("Its position", stored=np.int64)
    effect_allele: str = column("The allele that the slope counts")
    other_allele: str = column("The other one")
    n_samples: int = column("Samples with a value for this gene")
    pip: float = column("The probability that the variant is causal")


@dataclass(frozen=True, kw_only=True)
class SignificantRow(PairRow):
    FILE = "significant_pairs.tsv.gz"
    pval_nominal_threshold: float = column("The gene's own threshold")


@dataclass(frozen=True, kw_only=True)
class Thresholds(Row):
    FILE = "pair_thresholds"
    nominal: list[float] = column(
        "The nominal p-value that the best pair reaches at each of LEVELS"
    )


BayesFactorRow: Any = make_dataclass(
    "BayesFactorRow",
    [
        ("variant_id", str, column("A variant of the window")),
        *(
            (
                f"lbf_variable{k}",
                float,
                column(f"Its log Bayes factor for set {k}; 0 if there is none"),
            )
            for k in range(1, MOST_SIGNALS + 1)
        ),
    ],
    bases=(Row,),
    namespace={"FILE": "lbf"},
    frozen=True,
    kw_only=True,
)


def pair_columns(gene: FittedGene) -> dict[str, Any]:
    """Those of `PairRow`."""
    window, fit = gene.window, gene.fit
    sites, members, column_of = window.panel.sites, window.members, window.column_of
    own: dict[str, Any] = {"phenotype_id": gene.task.gene.id} | sites.columns(window)
    found = fit.pseudo.marginals(fit.mapping.model)
    carriers, copies = sites.minor_alleles
    tss = None if window.distance is None else gene.task.gene.tss
    return own | {
        "start_distance": None if tss is None else own["pos"] - tss,
        "af": window.panel.frequency[members],
        "ma_samples": carriers[members],
        "ma_count": copies[members],
        "pval_nominal": found.p[column_of],
        "slope": found.slope[column_of] * sites.signs(window),
        "slope_se": found.se[column_of],
        "n_samples": len(fit.data.y),
        "pip": fit.mapping.pip,
    }


class Pairs(Analysis):
    NAME = "pairs"
    TABLES = (SignificantRow,)
    ROWS = (Thresholds,)
    BLOCKS = (PairRow, BayesFactorRow)

    @staticmethod
    def options_in(config: Config) -> Any:
        return {} if "pairs" in config.outputs else None

    def of_gene(self, gene: FittedGene) -> Iterator[Row | Block]:
        from arlasso.stats.core.tails import log_chi_square_p

        mapping, column_of, own = gene.fit.mapping, gene.window.column_of, pair_columns(gene)
        yield Block(PairRow, own)
        if sets := mapping.sets[:MOST_SIGNALS]:
            factors: list[Any] = [each.signal.log_bf[column_of] for each in sets]
            factors += [0.0] * (MOST_SIGNALS - len(sets))
            yield Block(
                BayesFactorRow, own | {f"lbf_variable{k}": f for k, f in enumerate(factors, 1)}
            )
        best = quantiles(mapping.shared_null.maxima(0.5).max(axis=0), 1 - np.array(LEVELS))
        nominal = np.exp(log_chi_square_p(mapping.model.design.deviance(best)))
        yield Thresholds(phenotype_id=gene.task.gene.id, nominal=nominal.tolist())

    def merge(self, run: Merging) -> None:
        import pyarrow as pa
        from pyarrow import compute

        tested = [gene for gene in run.genes.values() if gene["qval"] is not None]
        egenes = {gene["phenotype_id"] for gene in tested if gene["qval"] <= run.config.fdr}
        # The p-value at which the Benjamini-Hochberg procedure stopped.
        level = run.config.fdr * len(egenes) / max(len(tested), 1)
        thresholds = {
            row["phenotype_id"]: float(np.interp(level, (0, *LEVELS), (0, *row["nominal"])))
            for row in run.rows(Thresholds)
        }

        def significant() -> Iterator[Any]:
            for gene, rows in run.blocks(PairRow, egenes.__contains__):
                threshold = arrow_numbers(np.array([thresholds[gene]]))[0]
                rows = rows.filter(compute.less_equal(rows["pval_nominal"], threshold))
                yield rows.append_column("pval_nominal_threshold", pa.repeat(threshold, len(rows)))

        count = write_long_table(run.layout.root, SignificantRow, significant())
        run.summary[self.NAME] = {
            "all": sum(gene["num_var"] for gene in tested),
            "significant": count,
        }

    def section(self, results: Results) -> Section:
        counts = results.run["summary"][self.NAME]
        return Section(
            "Pairs",
            "`pairs/` holds a robust slope, error and p-value for "
            f"{counted(counts['all'], 'pair')} of a gene and a variant. {counts['significant']:,} "
            "of them pass their eGene's own threshold, and are in `significant_pairs.tsv.gz`. For "
            "colocalisation, `lbf/` holds each credible set's Bayes factors.",
        )
