"""`arlasso check`: every stage of a run that comes before the first fit, in a scratch folder."""

from arlasso.analyses.health import before_any_fit
from arlasso.config import Config
from arlasso.eqtl.named_snps import check_tasks
from arlasso.study.check import scratch_study, survey
from arlasso.study.load import resolve_genes
from arlasso.study.task import make_tasks


def check(config: Config, scan: bool) -> list[str]:
    """Lines to print. With `scan`, every genotype is read once."""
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
