"""The workflow's parts as 0.1.0 and 0.2.0 offered them, when a job was a string of JSON."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from arlasso import __version__
from arlasso.analyses import analyses_with
from arlasso.config import Settings, validate_config
from arlasso.eqtl.batch import fit_batch
from arlasso.eqtl.merge import merge as merge_batches
from arlasso.io.genotypes import Options, open_file
from arlasso.report.site import draw_share
from arlasso.store.atomic import write_text
from arlasso.store.layout import Layout
from arlasso.study.index import index_genotypes
from arlasso.study.prepare import PreparedStudy, prepare_study
from arlasso.study.task import make_tasks
from arlasso.workflow.plan import Plan
from arlasso.workflow.stages import Need, read_receipt
from arlasso.workflow.stages.fit import Fit
from arlasso.workflow.stages.merge import Merge
from arlasso.workflow.stages.paper import PaperPart, PaperReport
from arlasso.workflow.stages.prepare import PrepareAnalyses
from arlasso.workflow.stages.report import FrontPage, GenePages
from arlasso.workflow.stamps import CACHE, as_text, digest, stamp

Job = dict[str, Any]
LONG_AGO = 1_000_000
UNKNOWN = Need(math.nan, math.nan)


class PlainPlan:
    """What a `Plan` had when it was always of a study with no contexts."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._own = plan, plan.contexts[0]
        own, pages = self._own, plan.jobs(GenePages)
        self.batches, self.analyses, self.outline = own.batches, own.analyses, own.outline
        self.tables = [file.path for file in own.table_states]
        self.weights = [file.path for file in own.weight_states]
        self.study_stamp, self.page_jobs = own.study_stamp, len(pages)
        self.pages = pages[0].pages if pages else 0

    @property
    def genotypes(self) -> list[Path]:
        return [file.path for file in self._own.genotype_states]

    @property
    def indexes(self) -> list[Path]:
        return self._own.indexes

    @property
    def merged_files(self) -> list[Path]:
        return self._plan.jobs(Merge)[0].outputs[1:]

    @property
    def prepared_files(self) -> list[Path]:
        return [path for job in self._plan.jobs(PrepareAnalyses) for path in job.outputs]

    def file_parts(self, number: int) -> list[Path]:
        return [self._plan.files[number].path, *self._plan.files[number].companions]

    def parts(self, number: int | str) -> list[Path]:
        kinds = (kind for analysis in self.analyses for kind in analysis.BLOCKS)
        return [self._plan.layout.part(kind.FILE, number) for kind in kinds]

    def settings(self, gene: str) -> Settings:
        return self._own.settings.of(gene)

    def index_job(self, number: int) -> str:
        file, state = self._plan.files[number], stamp(self.file_parts(number))
        return as_text({"path": file.path, "options": file.options, "stamp": state})

    def prepare_job(self) -> str:
        return as_text({"config": self._own.study_keys, "stamp": self.study_stamp})

    def prepare_analyses_job(self) -> str:
        options = {each.NAME: each.options for each in self.analyses if each.PREPARED}
        output = self._plan.config.output
        return as_text({"analyses": options, "output": output, "stamp": self.study_stamp})

    def fit_job(self, number: int) -> str:
        job = self._plan.jobs(Fit)[number]
        fields = {"genes": job.genes, "seed": job.seed, "analyses": job.analyses}
        return as_text(fields | vars(job.settings) | {"stamp": job.identity})

    def merge_job(self) -> str:
        job = {"config": self._plan.config, "batches": self.batches, "own": self._own.keys}
        return as_text(job | {"analyses": self._own.options, "stamp": self.study_stamp})

    def report_job(self) -> str:
        (job,) = self._plan.jobs(FrontPage)
        return as_text({"output": job.layout.root, "counts": job.counts, "stamp": job.identity})

    def paper_job(self) -> str:
        config, output = self._plan.config, self._plan.layout.paper
        job = {"output": output, "seed": config.seed, "version": __version__}
        return as_text(job | config.paper.plain())


def _study(snakemake: Any) -> PreparedStudy:
    return PreparedStudy(Path(snakemake.input.study), list(map(Path, snakemake.input.indexes)))


def index(job: Job, snakemake: Any) -> None:
    file = open_file(Path(job["path"]), Options(**job["options"]))
    index_genotypes(file, Path(snakemake.output[0]))


def prepare(job: Job, snakemake: Any) -> None:
    indexes, study = list(map(Path, snakemake.input.indexes)), Path(snakemake.output[0])
    prepare_study(validate_config(job["config"]), indexes, study, job["stamp"])


def prepare_analyses(job: Job, snakemake: Any) -> None:
    for analysis in analyses_with(job["analyses"]):
        analysis.prepare(_study(snakemake), Path(job["output"]))


def fit(job: Job, snakemake: Any) -> None:
    own = {gene: job["own"].get(gene, job["defaults"]) for gene in job["genes"]}
    study, analyses = _study(snakemake), analyses_with(job.get("analyses", {}))
    tasks = make_tasks(study, {gene: Settings.model_validate(keys) for gene, keys in own.items()})
    fit_batch(study, tasks, job["seed"], Path(snakemake.output[0]), analyses)


def merge(job: Job, snakemake: Any) -> None:
    analyses = analyses_with(job.get("analyses", {}))
    merge_batches(validate_config(job["config"]), job["batches"], job["own"], analyses)


def pages(job: Job, snakemake: Any) -> None:
    draw_share(Path(job["output"]), int(snakemake.wildcards.number), job["counts"]["pages"])


def front_page(job: Job, snakemake: Any) -> None:
    FrontPage(
        layout=Layout(Path(job["output"])), counts=job["counts"], optional={}, need=UNKNOWN
    ).run()


def paper_part(job: Job, snakemake: Any) -> None:
    layout, own = Layout(Path(job["output"]).parent), {k: job[k] for k in ("replicates", "seed")}
    PaperPart(layout=layout, number=snakemake.wildcards.part, need=UNKNOWN, **own).run()


def paper(job: Job, snakemake: Any) -> None:
    PaperReport(layout=Layout(Path(job["output"]).parent), need=UNKNOWN).run()


_BODIES = (index, prepare, prepare_analyses, fit, merge, pages, front_page, paper_part, paper)
STAGES: dict[str, Callable[[Job, Any], None]] = {body.__name__: body for body in _BODIES}


def run_stage(snakemake: Any) -> None:
    job, log = snakemake.params.job, Path(snakemake.log[0])
    STAGES[snakemake.params.stage](json.loads(job), snakemake)
    write_receipt(Layout(log.parents[1]), log.stem, job, Path(snakemake.output[0]))


def _receipt(job: str, output: Path) -> dict[str, Any]:
    return {"job": digest(job), "bytes": output.stat().st_size}


def write_receipt(layout: Layout, name: str, job: str, output: Path) -> None:
    write_text(layout.receipt(name), json.dumps(_receipt(job, output)))


def trigger(layout: Layout, name: str, job: str, output: Path) -> Path:
    """An input for the job called `name`, which is newer than `output` if that is stale."""
    path = CACHE / "triggers" / digest(str(layout.root)) / name
    if output.exists() and read_receipt(layout.receipt(name)) != _receipt(job, output):
        write_text(path, f"{digest(job)} {output.stat().st_mtime_ns}")
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (LONG_AGO, LONG_AGO))
    return path
