"""`arlasso check`: every stage of a run that comes before the first fit, in a scratch folder."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from arlasso.analyses.gwas.matching import SiteIndex
from arlasso.analyses.gwas.vetting import match, told
from arlasso.analyses.health import before_any_fit
from arlasso.config import Config
from arlasso.eqtl.named_snps import check_tasks
from arlasso.errors import Problems
from arlasso.io.annotation import Annotation
from arlasso.io.kinship import read_relationships
from arlasso.io.tables.reader import Table
from arlasso.io.text import require_file
from arlasso.store.results import read_json
from arlasso.study.check import survey, usable_in_windows
from arlasso.study.index import index_genotypes
from arlasso.study.load import genotype_files, load_study, resolve_genes, table_files, weights_notes
from arlasso.study.prepare import PreparedStudy
from arlasso.study.task import Task, make_tasks
from arlasso.workflow.context_plan import ContextPlan
from arlasso.workflow.contexts import ContextProblems
from arlasso.workflow.plan import Plan
from arlasso.workflow.stages.joint import JoinDonors
from arlasso.workflow.stages.prepare import PoolCells, Prepare
from arlasso.workflow.stamps import forgetting


def check(config: Config, scan: bool) -> list[str]:
    """Lines to print. With `scan`, every genotype is read once. An error lists all problems."""
    with tempfile.TemporaryDirectory() as scratch, forgetting():
        in_scratch = config.model_copy(update={"output": scratch})
        if not config.has_contexts:
            with _looking_further(config):
                plan = _with_shared_files(in_scratch)
                return _lines(plan, plan.contexts[0], scan)
        plan, problems = _with_shared_files(in_scratch), ContextProblems()
        pooled = (note for job in plan.jobs(PoolCells) for note in read_json(job.outputs[0]))
        lines = [f"Contexts:   {len(plan.contexts)}", *(f"- {n}" for n in (*plan.notes, *pooled))]
        for own in plan.contexts:
            with problems.noted(own.name), _looking_further(own.config, own.pooled_from):
                lines += ["", f"Context:    {own.name}", *_lines(plan, own, scan)]
        problems.raise_any()
        return lines + [f"\n{text}" for job in plan.jobs(JoinDonors) for text in job.warnings()]


def _with_shared_files(config: Config) -> Plan:
    plan = Plan(config, skim=True)
    for job in plan.in_order(before=Prepare):
        job.rehearse()
    return plan


@contextmanager
def _looking_further(config: Config, pooled_from: Path | None = None) -> Iterator[None]:
    """Adds to a first problem those of the other files."""
    problems = Problems()
    with problems.noted():
        yield
    if problems.messages:
        _look_further(config, pooled_from, problems)
        problems.raise_any()


def _look_further(config: Config, pooled_from: Path | None, problems: Problems) -> None:
    """Read each file as far as the problems of the others allow."""
    for path in table_files(config):
        with problems.noted():
            require_file(path)
    for settings in (config.defaults, *config.genes.values()):
        with problems.noted():
            weights_notes([settings])
    readable = []
    with problems.noted():
        for file in genotype_files(config):
            with problems.noted(), tempfile.TemporaryDirectory() as scratch:
                readable += [file] if file.samples else []
                index_genotypes(file, Path(scratch) / "index.zip", checksums=False)
    if readable:
        with problems.noted():
            study = load_study(config, readable, pooled_from=pooled_from)
            names = [(gene.id, gene.name) for gene in study.genes]
            resolve_genes(config, names, study.cohort.covariate_names)
        return
    for name in filter(
        None, (*config.expression_files, config.covariates, config.sample_map, config.groups)
    ):
        with problems.noted():
            for _ in Table(Path(name), []).rows():
                pass
    with problems.noted():
        if config.annotation:
            Annotation(Path(config.annotation), [])
    with problems.noted():
        if config.kinship not in ("none", "auto"):
            read_relationships(Path(config.kinship), [], ())


def _lines(plan: Plan, own: ContextPlan, scan: bool) -> list[str]:
    for job in plan.jobs(Prepare, own):
        job.rehearse()
    config, study = own.config, PreparedStudy(own.layout.study, own.indexes)
    # Pooling leaves out the genes that few donors express.
    chosen = [gene for genes in own.batches for gene in genes if gene in study.genes]
    tasks = make_tasks(study, {gene: own.settings.of(gene) for gene in chosen})
    check_tasks(study, tasks, config.defaults)
    findings = sorted(before_any_fit(study, config).items(), key=lambda f: f[1].status == "warn")
    found = [
        (f"WARNING: {name}: " if each.status == "warn" else f"- Check of {name}, {each.status}: ")
        + each.message
        for name, each in findings
    ]
    lines = [*survey(study, tasks, config, scan), *found]
    # The contexts have nearly the same SNPs, and a GWAS can take minutes to read.
    return lines + (_of_traits(study, tasks, config, scan) if own is plan.contexts[0] else [])


def _of_traits(study: PreparedStudy, tasks: list[Task], config: Config, scan: bool) -> list[str]:
    if not (config.gwas and scan):
        return [f"- {name}: {own.opened(name).description}" for name, own in config.gwas.items()]
    sites, lines, problems = (
        SiteIndex(usable_in_windows(study, tasks, config.defaults)),
        [],
        Problems(),
    )
    for name, trait in config.gwas.items():
        with problems.noted():
            summary = match(trait.opened(name), sites, trait.n).summary
            lines += [f"GWAS:       {name}", *(f"- {line}" for line in told(summary))]
            lines += [f"WARNING: {warning}" for warning in summary["warnings"]]
    problems.raise_any()
    return lines
