"""The front page's figures as matplotlib figures, for a program to save as it likes."""

from arlasso.report.charts.overview import CHARTS
from arlasso.report.drawing.files import as_figure

FIGURES = {name: as_figure(draw) for name, draw in CHARTS.items()}
manhattan, qq, distance, snps_per_gene = FIGURES.values()
