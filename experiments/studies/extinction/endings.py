"""How soon minor outbreaks end, and when an outbreak can be said to be over, by the backward equations."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from experiments.studies.extinction.findings import MinorOutbreaks, Over
from experiments.studies.extinction.risk import first_case_of
from experiments.theory.prediction import Prediction
from patchmodel.arrays import Floats
from patchmodel.system import System

_DECADES, _PER_DECADE = 5, 14
_NOW = np.zeros(1)


def minor_outbreaks(prediction: Prediction, end: float) -> tuple[MinorOutbreaks, xr.Dataset]:
    """Among the initial cases' lines that die out."""

    def ended(horizons: Floats) -> Floats:
        alive = prediction.course.alive(_NOW, horizons)[0].T
        return np.asarray(np.prod((1 - alive) ** prediction.cases, axis=1) / prediction.dies_out).clip(max=1)

    durations, proportion = _until_settled(ended, end, prediction.step, lambda found: found[-1] > 0.999)
    median, most = (_quantile(durations, proportion, level, prediction.step) for level in (0.5, 0.95))
    table = xr.DataArray(proportion, {"elapsed": durations})
    return MinorOutbreaks(median=median, q95=most), xr.Dataset({"minor_outbreak_ended": table})


def end_of_outbreak(system: System, prediction: Prediction, end: float) -> tuple[Over, xr.Dataset] | None:
    """Given one case at time 0, and none for some time since: the probability that there will never be another.

    A case appears when someone of the first population becomes infectious, so the quiet time may hide latent cases.
    """
    states, first = np.flatnonzero(system.infected_states), first_case_of(system)
    compartment, group = system.compartment_of_states[states], system.group_of_states[states]
    infects = (prediction.course.up_to(end).infectiousness > 0) & system.case_states[states]
    if not infects.any():
        return None
    infectious = np.unique(compartment[infects & (group == group[infects].min())])
    own = system.compartment_of_states[first] if system.compartment_of_states[first] in infectious else infectious[0]
    last = system.first_stages[own, system.stratum_of_states[first]] * len(system.cells) + first % len(system.cells)

    def quiet(horizons: Floats) -> Floats:
        return np.asarray(
            1 - prediction.course.alive(_NOW, horizons, np.isin(compartment, infectious))[0, states.searchsorted(last)]
        )

    waits, silent = _until_settled(quiet, end, prediction.step, lambda found: found[-5] - found[-1] <= 1e-5 * found[-1])
    if silent[-1] < 1e-7:
        return None
    over = (silent[-1] / silent).clip(max=1)
    found = Over(
        cases=[system.compartments[k] for k in infectious],
        at_once=float(silent[-1]),
        q95=_quantile(waits, over, 0.95, prediction.step),
        q99=_quantile(waits, over, 0.99, prediction.step),
    )
    return found, xr.Dataset({"outbreak_over": xr.DataArray(over, {"quiet": waits})})


def _until_settled(
    of: Callable[[Floats], Floats], end: float, step: float | None, is_settled: Callable[[Floats], bool]
) -> tuple[Floats, Floats]:
    """Times from 0, evenly spaced in their logarithm, to the end or as far beyond it as is needed."""
    for longer in range(4):
        times = end * 4**longer * np.logspace(-_DECADES - longer, 0, (_DECADES + longer) * _PER_DECADE + 1)
        times = np.unique(np.append(0, np.ceil(times / step) * step if step else times))
        if (found := of(times)).size > 5 and is_settled(found):
            break
    return times, found


def _quantile(times: Floats, proportion: Floats, level: float, step: float | None) -> float | None:
    if proportion[0] >= level or proportion[-1] < level:
        return 0.0 if proportion[0] >= level else None
    time = float(PchipInterpolator(times, proportion).solve(level, extrapolate=False)[0])
    return float(np.ceil(time / step - 1e-9) * step) if step else time
