import sys
from pathlib import Path

# A conda environment made by Snakemake holds the libraries, and takes arlasso from the checkout.
sys.path.append(str(Path(__file__).parents[2] / "src"))

from arlasso.workflow.jobs import run

run(snakemake)
