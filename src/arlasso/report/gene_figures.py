"""Which figures a gene's page has. Here each gives a matplotlib figure, for a program to save."""

from arlasso.report.charts import effects
from arlasso.report.charts import locus as along_genome
from arlasso.report.drawing.files import as_figure
from arlasso.report.drawing.marks import Sheet
from arlasso.report.gene_view import GeneView

CHARTS = {
    "locus": along_genome.locus,
    "inclusion": along_genome.inclusion,
    "genotypes": effects.genotypes,
    "estimates": effects.estimates,
    "quantiles": effects.quantiles,
    "path": effects.path,
    "residuals": effects.residuals,
}
FIGURES = {name: as_figure(draw) for name, draw in CHARTS.items()}
locus, inclusion, genotypes, estimates, quantiles, path, residuals = FIGURES.values()


def sheets_of(view: GeneView) -> dict[str, Sheet]:
    """A gene with no signal has no inclusion probabilities to show."""
    pip = view.evidence.pip
    wanted = {"inclusion": pip is not None and pip.any(), "residuals": view.individuals}
    return {name: draw(view) for name, draw in CHARTS.items() if wanted.get(name, True)}
