"""Splits the gap between the runs' mean and the ODE into parts that add up to it, and judges it."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from experiments.studies.validate.ensemble import Ensemble
from experiments.studies.validate.findings import Size, Verdict
from patchmodel import Scenario
from patchmodel.arrays import Floats

_FALSE_ALARM = 0.01  # the probability of failing a model that is within the tolerance, over all comparisons
_FALSE_PASS = 0.025


class Part(NamedTuple):
    """People by time, place and compartment."""

    gap: Floats
    error: Floats | float = 0.0  # the standard error, where it comes from runs


def split(ode: Floats, course: Floats, plain: Ensemble) -> dict[str, Part]:
    """`course` is what the engine does among infinitely many people."""
    everyone, survivors = plain.everyone, plain.survivors
    parts = {"time_step": Part(course - ode)}
    if survivors.count < 2:
        return parts | {"died_out": Part(everyone.mean - course, everyone.error_of_mean)}
    # The two means share their runs, so their difference varies less than both together.
    kept = survivors.count / everyone.count
    shared = everyone.variance + survivors.variance * (1 / kept - 2)
    return parts | {
        "died_out": Part(everyone.mean - survivors.mean, np.sqrt(shared.clip(0) / everyone.count)),
        "finite_population": Part(survivors.mean - course, survivors.error_of_mean),
    }


class Yardstick:
    """Sizes are proportions of each compartment's peak over all patches, in the ODE, or of one person if more."""

    def __init__(self, scenario: Scenario, ode: Floats, replicates: int) -> None:
        self._scenario, self._replicates = scenario, replicates
        self.peaks = ode[:, 0].max(axis=0).clip(1)
        self._strict = stdtrit(replicates - 1, 1 - _FALSE_ALARM / 2 / ode[1:].size)

    def size(self, part: Part) -> Size:
        """Where the part is largest, and whether sampling error alone could explain it there."""
        proportions = np.abs(part.gap) / self.peaks
        errors = np.maximum(part.error, np.any(part.error) / self._replicates)  # runs that are all alike prove little
        time, place, compartment = largest = np.unravel_index(proportions.argmax(), proportions.shape)
        return {
            "size": float(proportions[largest]),
            "people": float(part.gap[largest]),
            "standard_error": float(np.broadcast_to(part.error, proportions.shape)[largest]) or None,
            "time": float(self._scenario.times[time]),
            "patch": self._scenario.patches[place - 1] if place else None,
            "compartment": self._scenario.compartments[compartment],
            "beyond_chance": bool(((np.abs(part.gap) - self._strict * errors) / self.peaks)[largest] > 1e-4),
        }

    def margin(self, gap: Part) -> Floats:
        return stdtrit(self._replicates - 1, 1 - _FALSE_PASS) * np.broadcast_to(gap.error, gap.gap.shape)

    def verdict(self, gap: Part, tolerance: float) -> Verdict:
        """A test of equivalence. Passing needs every gap to be within the tolerance, so it needs no correction."""
        proportions, margins = np.abs(gap.gap) / self.peaks, self.margin(gap) / self.peaks
        # Runs that happen to be alike, as when all died out, may hide a kind of run that is rarer than one in so many.
        margins = np.maximum(margins, -math.log(_FALSE_PASS) / self._replicates)
        strict = np.maximum(self._strict * gap.error / self.peaks, margins)
        low, high = max(float((proportions - strict).max()), 0.0), float((proportions + margins).max())
        outcome: Literal["pass", "fail", "inconclusive"] = "inconclusive"
        if high <= tolerance or low > tolerance:
            outcome = "pass" if high <= tolerance else "fail"
        found: Verdict = {"outcome": outcome, "tolerance": tolerance, "interval": [low, high], **self.size(gap)}
        if outcome == "inconclusive":
            widest = (margins if found["size"] < tolerance else strict).max()
            factor = np.clip((widest / max(abs(tolerance - found["size"]), 1e-9)) ** 2, 2, 100)
            found["replicates_needed"] = int(float(f"{1.5 * factor * self._replicates:.1g}"))
        return found
