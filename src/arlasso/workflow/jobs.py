"""The body of each rule. Imports are local, since a job should load only what it uses."""

import ctypes
import gc
import json
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from arlasso.errors import ArlassoError
from arlasso.store.atomic import remove_others, write_text
from arlasso.store.layout import Layout
from arlasso.store.leftovers import clear_study, remove_records
from arlasso.workflow import job_logs
from arlasso.workflow.receipts import write_receipt

log = logging.getLogger(__name__)
Job = dict[str, Any]
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def run(snakemake: Any) -> None:
    """Run the stage that the rule names. Warnings and errors go to its log and to the screen."""
    log_file = Path(snakemake.log[0])
    to_file = logging.FileHandler(log_file, "w", encoding="utf-8")
    to_file.setFormatter(logging.Formatter(job_logs.FORMAT))
    to_screen = logging.StreamHandler()
    to_screen.setLevel(logging.WARNING)
    to_screen.setFormatter(logging.Formatter("arlasso %(levelname)s: %(message)s"))
    package = logging.getLogger("arlasso")
    package.handlers, package.propagate = [to_file, to_screen], False
    package.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk stops the log as well
    # Jobs make many small objects and few cycles, so frequent collection only costs time.
    gc.set_threshold(200_000)
    reuse_memory()
    try:
        STAGES[snakemake.params.stage](json.loads(snakemake.params.job), snakemake)
        layout, name = Layout(log_file.parents[1]), log_file.stem
        write_receipt(layout, name, snakemake.params.job, Path(snakemake.output[0]))
    except Exception as error:
        if isinstance(error, ArlassoError | OSError):
            log.error("%s", error)
        else:
            log.exception("%s: %s", type(error).__name__, error)
        sys.exit(1)
    gc.freeze()  # spares a last collection on the way out


def reuse_memory() -> None:
    """glibc would give each gene's arrays back to the system, and fault them in for the next."""
    with suppress(AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 128 * 2**20)


def index(job: Job, snakemake: Any) -> None:
    from arlasso.io.genotypes import Options, open_file
    from arlasso.study.index import index_genotypes

    file = open_file(Path(job["path"]), Options(**job["options"]))
    index_genotypes(file, Path(snakemake.output[0]))


def prepare(job: Job, snakemake: Any) -> None:
    from arlasso.config import validate_config
    from arlasso.study.prepare import prepare_study

    indexes, study = list(map(Path, snakemake.input.indexes)), Path(snakemake.output[0])
    for note in prepare_study(validate_config(job["config"]), indexes, study, job["stamp"]):
        log.info("%s", note)
        print(f"arlasso: {note}", file=sys.stderr)
    remove_others(study.parent, ["genotypes-*.zip"], keep=indexes)


def prepare_analyses(job: Job, snakemake: Any) -> None:
    from arlasso.analyses import analyses_with
    from arlasso.study.prepare import PreparedStudy

    study = PreparedStudy(Path(snakemake.input.study), list(map(Path, snakemake.input.indexes)))
    for analysis in analyses_with(job["analyses"]):
        analysis.prepare(study, Path(job["output"]))


def fit(job: Job, snakemake: Any) -> None:
    from arlasso.analyses import analyses_with
    from arlasso.config import Settings
    from arlasso.eqtl.batch import fit_batch
    from arlasso.eqtl.named_snps import check_tasks
    from arlasso.study.prepare import PreparedStudy
    from arlasso.study.task import make_tasks

    defaults = Settings.model_validate(job["defaults"])
    own = {gene: Settings.model_validate(settings) for gene, settings in job["own"].items()}
    study = PreparedStudy(Path(snakemake.input.study), list(map(Path, snakemake.input.indexes)))
    # Which genes a pool of cells has is not known when the batches are planned.
    genes = [gene for gene in job["genes"] if gene in study.genes or not job.get("pooled")]
    tasks = make_tasks(study, {gene: own.get(gene, defaults) for gene in genes})
    check_tasks(study, tasks, defaults)  # planning leaves this out where it would be slow
    fit_batch(study, tasks, job["seed"], Path(snakemake.output[0]), analyses_with(job["analyses"]))
    if len(genes) < len(job["genes"]):
        log.info("%d of %d genes done", len(job["genes"]), len(job["genes"]))


def merge(job: Job, snakemake: Any) -> None:
    from arlasso.analyses import ANALYSES, analyses_with
    from arlasso.config import validate_config
    from arlasso.eqtl.merge import merge
    from arlasso.study.prepare import PreparedStudy

    config, analyses = validate_config(job["config"]), analyses_with(job["analyses"])
    batches, own = job["batches"], job["own"]
    if job.get("pooled"):
        kept = PreparedStudy(Path(snakemake.input.study), []).genes
        batches = [[gene for gene in genes if gene in kept] for genes in batches]
        own = {gene: key for gene, key in own.items() if gene in kept}
    merge(config, batches, own, analyses, ANALYSES)


def pages(job: Job, snakemake: Any) -> None:
    from arlasso.report.site import draw_share

    draw_share(Path(job["output"]), int(snakemake.wildcards.number), job["counts"]["pages"])


def front_page(job: Job, snakemake: Any) -> None:
    from arlasso.report.site import finish_report

    layout = Layout(Path(job["output"]))
    finish_report(layout.root, job["counts"]["pages"])
    remove_records(layout, job["counts"], [] if job.get("prepares", True) else ["prepare_analyses"])


def pool(job: Job, snakemake: Any) -> None:
    from arlasso.config.sections import Cells
    from arlasso.study.pseudobulk import Pool, write_pseudobulk

    pools, keys = [Pool(*own) for own in job["pools"]], Cells.model_validate(job["keys"])
    notes = write_pseudobulk(Path(job["file"]), keys, job["matrix"], pools)
    for note in notes:
        log.info("%s", note)
    write_text(Path(snakemake.output[0]), json.dumps(notes))


def donors(job: Job, snakemake: Any) -> None:
    from arlasso.analyses.contexts.donors import prepare_donors

    studies, indexes = (list(map(Path, snakemake.input[key])) for key in ("studies", "indexes"))
    prepare_donors(studies, job["kinship"], indexes, Path(snakemake.output[0]))


def joint(job: Job, snakemake: Any) -> None:
    from arlasso.analyses.contexts.batch import joint_batch
    from arlasso.analyses.contexts.donors import Donors

    everyone = Donors(Path(snakemake.input.donors), list(map(Path, snakemake.input.indexes)))
    batches = [list(map(Path, paths)) for paths in job["batches"]]
    joint_batch(job["genes"], batches, everyone, job["seed"], Path(snakemake.output[0]))


def joint_merge(job: Job, snakemake: Any) -> None:
    from arlasso.analyses.contexts.merge import merge_contexts
    from arlasso.config import validate_config
    from arlasso.store.results import read_json

    config, counts = validate_config(job["config"]), job["counts"]
    pooled = map(Layout(Path(config.output)).pooled, range(counts["pool"]))
    notes = [*job["notes"], *(note for path in pooled for note in read_json(path))]
    merge_contexts(config, dict(job["folders"]), counts["joint"], counts["pool"] > 0, notes)


def study_page(job: Job, snakemake: Any) -> None:
    from arlasso.report.study_page import write_study_page
    from arlasso.store.results import Results

    results = Results(Path(job["output"]))
    write_study_page(results)
    folders = [own["folder"] for own in results.run["contexts"]]
    matrices, inputs = (list(map(Path, job[key])) for key in ("matrices", "inputs"))
    clear_study(results.layout, folders, matrices, inputs, job["counts"])


def paper_part(job: Job, snakemake: Any) -> None:
    from arlasso.simulate.paper.study import run_part

    run_part(Path(job["output"]), snakemake.wildcards.part, job["replicates"], job["seed"])


def paper(job: Job, snakemake: Any) -> None:
    from arlasso.report.paper import write_paper_report

    print(f"Report: {write_paper_report(Path(job['output']))}", file=sys.stderr)


STAGES: dict[str, Callable[[Job, Any], None]] = {
    stage.__name__: stage
    for stage in (
        index,
        prepare,
        prepare_analyses,
        fit,
        merge,
        pages,
        front_page,
        pool,
        donors,
        joint,
        joint_merge,
        study_page,
        paper_part,
        paper,
    )
}
