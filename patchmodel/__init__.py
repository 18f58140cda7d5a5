"""What a model is: the scenario format, and the one explicit form that everything else reads."""

from patchmodel.errors import ScenarioError, ScenarioWarning
from patchmodel.loading import catalog, load
from patchmodel.scenario import Scenario

__all__ = ["Scenario", "ScenarioError", "ScenarioWarning", "catalog", "load"]
