"""`arlasso check`: every stage of a run that comes before the first fit, in a scratch folder."""

import tempfile
from pathlib import Path

from arlasso.analyses.health import before_any_fit
from arlasso.config import Config
from arlasso.eqtl.named_snps import check_tasks
from arlasso.errors import Problems
from arlasso.io.annotation import Annotation
from arlasso.io.kinship import read_kinship
from arlasso.io.tables.reader import Table
from arlasso.io.text import require_file
from arlasso.study.check import scratch_study, survey
from arlasso.study.index import index_genotypes
from arlasso.study.load import genotype_files, load_study, resolve_genes, table_files, weights_notes
from arlasso.study.task import make_tasks


def check(config: Config, scan: bool) -> list[str]:
    """Lines to print. With `scan`, every genotype is read once. An error lists all problems."""
    problems = Problems()
    with problems.noted():
        return _lines(config, scan)
    _look_further(config, problems)
    problems.raise_any()
    return []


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


def _lines(config: Config, scan: bool) -> list[str]:
    with scratch_study(config) as study:
        names = [(gene.id, gene.name) for gene in study.genes.values()]
        chosen, keys = resolve_genes(config, names, study.cohort.covariate_names)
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
