"""How far apart the patches are, and the coupling that brings them within a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from experiments.progress import Progress
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import collected_warnings
from patchmodel.editing.selectors import Selector, with_values


@dataclass(frozen=True)
class Gauge:
    """The spread is the range over the patches divided by their mean, each averaged over the window."""

    compared: Sequence[int]  # compartments
    proportions: bool  # of those present, instead of counts
    window: float  # the last proportion of the time
    hosts: Mask | bool = True  # by compartment: those that count as present

    def levels(self, people: np.ndarray) -> Floats:
        """From people by (..., time, patch, compartment) to what is compared, by (..., time, patch)."""
        counts = people[..., self.compared].sum(axis=-1).astype(float)
        present = people.sum(axis=-1, where=self.hosts)
        return np.divide(counts, present, out=np.zeros(counts.shape), where=present > 0) if self.proportions else counts

    def spread(self, people: np.ndarray, times: Floats) -> Floats:
        """NaN where nobody is left to compare."""
        late = people[..., times >= times[-1] * (1 - self.window), :, :]
        left, levels = late[..., self.compared].max(axis=(-3, -2, -1)), self.levels(late)
        left = left > 1e-15 * people.max(axis=(-3, -2, -1))  # an ODE never quite gets to nobody
        gaps, means = np.ptp(levels, axis=-1).mean(axis=-1), levels.mean(axis=(-2, -1))
        return np.divide(gaps, means, out=np.full(means.shape, np.nan), where=left).round(10)


class Scan:
    def __init__(self, scenario: Scenario, selector: Selector, gauge: Gauge) -> None:
        self._scenario, self._selector, self._gauge = scenario, selector, gauge
        self.spreads: dict[float, float] = {}

    def scenario_at(self, coupling: float) -> Scenario:
        return with_values(self._scenario, {self._selector: coupling})

    def at(self, coupling: float) -> float:
        """NaN where the scenario is not valid, or has nobody left to compare."""
        if coupling not in self.spreads:
            try:
                with collected_warnings():  # of scenarios that are not the user's
                    people = people_over_time(self.scenario_at(coupling)).values
                self.spreads[coupling] = float(self._gauge.spread(people, self._scenario.times))
            except ScenarioError:
                self.spreads[coupling] = math.nan
        return self.spreads[coupling]

    def outward(self, start: float, tolerance: float, progress: Progress) -> list[float]:
        """0, and a thousandth to a thousand times the start, until the tolerance is well met."""
        values = [0.0]
        wanted = [float(f"{(start or 1) * 10 ** (k / 2):.3g}") if k else start or 1.0 for k in range(-6, 7)]
        advance = progress("Spread against coupling", len(wanted))
        for value in wanted:
            values.append(value)
            advance(1)
            if self.at(value) <= tolerance and self.at(values[-2]) <= tolerance and abs(value) >= abs(start):
                break
        # The ODE carries any trace of infection across, so the least coupling may be far smaller still.
        while abs(values[1]) > 1e-12 * abs(start or 1) and self.at(values[1]) <= tolerance < self.at(0.0):
            values.insert(1, float(f"{values[1] / 100:.3g}"))
        return values

    def least(self, values: Sequence[float], tolerance: float) -> float | None:
        """From which on every value that was tried meets the tolerance."""
        known = [value for value in sorted(values) if not math.isnan(self.at(value))]
        failing = [k for k, value in enumerate(known) if self.at(value) > tolerance]
        if not failing or failing[-1] == len(known) - 1:
            return known[0] if known and not failing else None
        low, high = known[failing[-1] : failing[-1] + 2]
        if low == 0 and self.at(high * 1e-3) <= tolerance:
            return high
        return float(
            brentq(
                lambda value: np.nan_to_num(self.at(value), nan=1e9) - tolerance, low, high, rtol=1e-4, xtol=1e-9 * high
            )
        )
