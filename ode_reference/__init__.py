"""Everything that is computed without random numbers."""

from ode_reference.aggregation.reduction import aggregate
from ode_reference.dynamics.solution import solve
from ode_reference.master.extinction import (
    final_size_distribution,
    mean_time_to_extinction,
    quasi_stationary_distribution,
)
from ode_reference.threshold.basic_number import r0
from ode_reference.threshold.branching import extinction_probability

__all__ = [
    "aggregate",
    "extinction_probability",
    "final_size_distribution",
    "mean_time_to_extinction",
    "quasi_stationary_distribution",
    "r0",
    "solve",
]
