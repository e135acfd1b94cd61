from arlasso.io.tables import TABLES
from arlasso.workflow import progress
from arlasso.workflow import resources as needs
from arlasso.workflow.launch import plan_run

# This checks the config and the inputs, so a mistake shows before any job is queued.
plan = plan_run(config, workflow.overwrite_configfiles or [])
layout = plan.layout

TABLE_FILES = {kind.FILE: layout.root / kind.FILE for kind in TABLES}
ENVIRONMENT = "../../envs/environment.yaml"


wildcard_constraints:
    number=r"\d+",
