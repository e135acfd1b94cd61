"""`arlasso check`: every stage of a run that comes before the first fit, in a scratch folder."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from arlasso.analyses.health import before_any_fit
from arlasso.config import Config
from arlasso.config.sections import Cells
from arlasso.eqtl.named_snps import check_tasks
from arlasso.errors import Problems
from arlasso.io.annotation import Annotation
from arlasso.io.kinship import read_kinship
from arlasso.io.tables.reader import Table
from arlasso.io.text import require_file
from arlasso.study.check import scratch_indexes, scratch_study, survey
from arlasso.study.index import index_genotypes
from arlasso.study.load import genotype_files, load_study, resolve_genes, table_files, weights_notes
from arlasso.study.task import make_tasks
from arlasso.workflow.contexts import ContextProblems
from arlasso.workflow.contexts_plan import ContextsPlan
from arlasso.workflow.outline import forgetting
from arlasso.workflow.plan import Plan


def check(config: Config, scan: bool) -> list[str]:
    """Lines to print. With `scan`, every genotype is read once. An error lists all problems."""
    return _check_contexts(config, scan) if config.has_contexts else _check_one(config, scan)


def _check_one(
    config: Config, scan: bool, indexes: Sequence[Path] = (), plan: Plan | None = None
) -> list[str]:
    problems = Problems()
    with problems.noted():
        return _lines(config, scan, indexes, plan)
    _look_further(config, problems)
    problems.raise_any()
    return []


def _check_contexts(config: Config, scan: bool) -> list[str]:
    from arlasso.study.pseudobulk import Pool, write_pseudobulk

    with tempfile.TemporaryDirectory() as scratch, forgetting():
        plan = ContextsPlan(config.model_copy(update={"output": scratch}))
        indexes, notes = scratch_indexes(config, plan.layout), plan.notes
        for job in (json.loads(plan.pool_job(number)) for number in range(len(plan.pools))):
            keys, pools = Cells.model_validate(job["keys"]), [Pool(*own) for own in job["pools"]]
            notes += write_pseudobulk(Path(job["file"]), keys, job["matrix"], pools)
        lines, problems = (
            [f"Contexts:   {len(plan.plans)}", *(f"- {n}" for n in notes)],
            ContextProblems(),
        )
        for name, own in zip(plan.names, plan.plans, strict=True):
            with problems.noted(name):
                lines += ["", f"Context:    {name}", *_check_one(own.config, scan, indexes, own)]
    problems.raise_any()
    return lines


def _look_further(config: Config, problems: Problems) -> None:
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
            study = load_study(config, readable)
            names = [(gene.id, gene.name) for gene in study.genes]
            resolve_genes(config, names, study.cohort.covariate_names)
        return
    for name in filter(
        None, (config.expression, config.covariates, config.sample_map, config.groups)
    ):
        with problems.noted():
            for _ in Table(Path(name), []).rows():
                pass
    with problems.noted():
        if config.annotation:
            Annotation(Path(config.annotation), [])
    with problems.noted():
        if config.kinship not in ("none", "auto"):
            read_kinship(Path(config.kinship), [])


def _lines(config: Config, scan: bool, indexes: Sequence[Path], plan: Plan | None) -> list[str]:
    with scratch_study(config, indexes) as study:
        names = [(gene.id, gene.name) for gene in study.genes.values()]
        # A plan also knows the genes that pooling has left out.
        chosen, keys = resolve_genes(
            config, plan.outline.genes if plan else names, study.cohort.covariate_names
        )
        chosen = [gene for gene in chosen if gene in study.genes]
        tasks = make_tasks(study, {gene: config.settings_for(keys.get(gene)) for gene in chosen})
        check_tasks(study, tasks, config.defaults)
        found = [
            (f"WARNING: {name}: " if own.status == "warn" else f"- Check of {name}, {own.status}: ")
            + own.message
            for name, own in sorted(
                before_any_fit(study, config).items(), key=lambda item: item[1].status == "warn"
            )
        ]
        return [*survey(study, tasks, config, scan), *found]
