"""Everything that is computed without random numbers."""

from ode_reference.aggregation.reduction import aggregate
from ode_reference.dynamics.solution import solve
from ode_reference.threshold.reproduction import r0

__all__ = ["aggregate", "r0", "solve"]
