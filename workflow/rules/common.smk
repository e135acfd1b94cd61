import re

from arlasso.store.columns import TABLES
from arlasso.workflow import internals, launch
from arlasso.workflow import resources as needs
from arlasso.workflow.receipts import trigger

internals.require_plain_paths(workflow)
# This checks the config and the inputs, so a mistake shows before any job is queued.
plan = launch.plan_or_exit(config, internals.config_files(workflow))
# With contexts, `layout` has a wildcard for them, and `plan.of` gives each one's own plan.
layout, shared, first = plan.each, plan.layout, plan.plans[0]
internals.make_python_callable()

TABLE_FILES = [layout.root / kind.FILE for kind in TABLES]
MERGED_FILES = plan.common(lambda own: own.merged_files)
# Those of `trans`, which only some contexts may have.
PREPARED_FILES = max(
    (
        [layout.root / p.relative_to(own.layout.root) for p in own.prepared_files]
        for own in plan.plans
    ),
    key=len,
)
SUBCATEGORY = "{context}" if plan.config.has_contexts else None
ENVIRONMENT = "../../envs/environment.yaml"


def index_trigger(wildcards):
    number = int(wildcards.number)
    return trigger(shared, f"index-{number}", first.index_job(number), shared.index(number))


def prepare_inputs(wildcards):
    own = plan.of(wildcards)
    return {
        "trigger": trigger(own.layout, "prepare", own.prepare_job(), own.layout.study),
        "tables": [*own.tables, *plan.pooled_by(own)],
        "indexes": own.indexes,
    }


def prepare_analyses_trigger(wildcards):
    own = plan.of(wildcards)
    return trigger(
        own.layout, "prepare_analyses", own.prepare_analyses_job(), own.prepared_files[0]
    )


def fit_inputs(wildcards):
    """A batch that stands takes no notice of their times, which a copy of the study changes."""
    own, number = plan.of(wildcards), int(wildcards.number)
    mark, batch = ancient if own.is_fitted(number) else str, own.layout.batch(number)
    return {
        "trigger": trigger(
            own.layout, f"fit-{number}", own.fit_job(number), batch, own.lacks_parts(number)
        ),
        "study": mark(str(own.layout.study)),
        "indexes": [mark(str(path)) for path in own.indexes],
        "prepared": [mark(str(path)) for path in own.prepared_files],
    }


def merge_inputs(wildcards):
    own = plan.of(wildcards)
    return {
        "trigger": trigger(own.layout, "merge", own.merge_job(), own.layout.run, own.needs_merging),
        "study": own.layout.study,
        "prepared": own.prepared_files,
        "batches": [own.layout.batch(number) for number in range(len(own.batches))],
    }


def page_lists(wildcards):
    own = plan.of(wildcards)
    return [own.layout.page_list(number) for number in range(own.page_jobs)]


def pool_inputs(wildcards):
    number = int(wildcards.number)
    lost = not all(path.exists() for path in plan.matrices(number))
    job, output = plan.pool_job(number), shared.pooled(number)
    return [plan.cell_file(number), trigger(shared, f"pool-{number}", job, output, lost)]


def joint_inputs(wildcards):
    number = int(wildcards.number)
    job, output = plan.joint_job(number), shared.joint_batch(number)
    return {
        "trigger": trigger(shared, f"joint-{number}", job, output),
        "donors": shared.donors,
        "indexes": first.indexes,
        "batches": [path for paths in plan.joint_inputs(number) for path in paths],
    }


def joint_merge_inputs(wildcards):
    return [
        trigger(shared, "joint_merge", plan.joint_merge_job(), shared.run),
        *(shared.joint_batch(number) for number in range(len(plan.batches))),
        *(own.layout.run for own in plan.plans),
    ]


wildcard_constraints:
    number=r"\d+",
    context="|".join(re.escape(own.layout.root.name) for own in plan.plans),
