"""The same model among far more people, where demographic stochasticity plays no part."""

import numpy as np

from patchmodel import Scenario
from patchmodel.scenario import retimed, system_of, with_system


def enlarged(scenario: Scenario, size: float) -> Scenario:
    """With the same step, and rounded to whole people. It cannot be revised further."""
    large = retimed(scenario, step=scenario.step).scaled(max(1, round(size)))
    return with_system(large, initial=np.rint(system_of(large).initial))
