from arlasso.store.columns import TABLES
from arlasso.workflow import internals, launch
from arlasso.workflow import resources as needs
from arlasso.workflow.receipts import trigger

internals.require_plain_paths(workflow)
# This checks the config and the inputs, so a mistake shows before any job is queued.
plan = launch.plan_or_exit(config, internals.config_files(workflow))
layout = plan.layout
internals.make_python_callable()

TABLE_FILES = {kind.FILE: layout.root / kind.FILE for kind in TABLES}
ENVIRONMENT = "../../envs/environment.yaml"


def index_trigger(wildcards):
    number = int(wildcards.number)
    return trigger(layout, f"index-{number}", plan.index_job(number), layout.index(number))


def fit_trigger(wildcards):
    number = int(wildcards.number)
    return trigger(layout, f"fit-{number}", plan.fit_job(number), layout.batch(number))


def fit_inputs(wildcards):
    """A batch that stands takes no notice of their times, which a copy of the study changes."""
    mark = ancient if plan.is_fitted(int(wildcards.number)) else str
    return {
        "study": mark(str(layout.study)),
        "indexes": [mark(str(path)) for path in plan.indexes],
        "prepared": [mark(str(path)) for path in plan.prepared_files],
    }


wildcard_constraints:
    number=r"\d+",
