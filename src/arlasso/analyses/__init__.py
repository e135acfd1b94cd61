"""Further results, one module for each. The workflow and the report know only this list."""

from collections.abc import Mapping
from typing import Any

from arlasso.analyses.components import ChosenComponents
from arlasso.analyses.contexts.scores import ContextScores
from arlasso.analyses.groups import Groups
from arlasso.analyses.health import Health
from arlasso.analyses.interaction import Interactions
from arlasso.analyses.pairs import Pairs
from arlasso.analyses.predictdb import PredictDb
from arlasso.analyses.sumstats import Sumstats
from arlasso.analyses.trans import Trans
from arlasso.config import Config
from arlasso.eqtl.analysis import Analysis

ANALYSES: list[type[Analysis]] = [
    Health,
    ChosenComponents,
    Interactions,
    Groups,
    Trans,
    Pairs,
    Sumstats,
    PredictDb,
    ContextScores,
]


def asked_for(config: Config) -> dict[str, Any]:
    """The options of each analysis that is on, by its name."""
    options = {analysis.NAME: analysis.options_in(config) for analysis in ANALYSES}
    return {name: own for name, own in options.items() if own is not None}


def analyses_with(options: Mapping[str, Any]) -> list[Analysis]:
    return [kind(options[kind.NAME]) for kind in ANALYSES if kind.NAME in options]
