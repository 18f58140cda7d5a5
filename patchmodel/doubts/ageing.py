"""Ageing that never happens, or that does not fit the ages that its labels name."""

from collections.abc import Iterator

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.calendars import years_in
from patchmodel.errors import ScenarioError, quoted
from patchmodel.inputs.age_bands import bands_of
from patchmodel.resolve.ageing import key_of, rate_of, shares_of
from patchmodel.resolve.repeats import calendar_months
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import Scenario, system_of
from patchmodel.schema import Ageing

_FAR_OFF = 2.5  # times


def ageing_doubts(scenario: Scenario, scope: Scope) -> Iterator[str]:
    spec, schedule = scope.spec, system_of(scenario).schedule
    times = zip(schedule.pulse_times, schedule.pulses, strict=True) if schedule and spec.ageing else ()
    acting = {pulse.entry for time, pulse in times if time <= spec.time.end and not isinstance(pulse, range)}
    for number, block in enumerate(spec.ageing, 1):
        if block.every is not None and f"ageing[{number}]" not in acting:
            yield f"ageing[{number}]: it first comes after time.end, so it does nothing."
        elif doubt := _misfit(block, scope):
            yield f"ageing[{number}]: {doubt}"


def _misfit(block: Ageing, scope: Scope) -> str | None:
    labels = scope.strata.labels[key := key_of(block, scope.strata.keys)]
    try:
        starts = np.array(bands_of(labels, key))[:, 0]
    except ScenarioError:  # the labels are no ages
        return None
    if (np.diff(starts) < 0).any():
        k = int(np.flatnonzero(np.diff(np.argsort(np.argsort(starts))) != 1)[0])
        return (
            f"it takes people from {quoted(labels[k])} to {quoted(labels[k + 1])}. List the youngest first in [strata]."
        )
    # Bare numbers may as well count stages or months.
    if not (years := years_in(scope.spec.time.unit)) or all(map(str.isdigit, labels)):
        return None
    pace = _pace(block, scope, years)
    for k, width in enumerate(np.diff(starts)):
        fastest = pace[scope.strata.codes[key] == k].max() / years
        if fastest > 0 and not 1 / _FAR_OFF < fastest * width < _FAR_OFF:
            remedy = "Rates and times are in time.unit" + ("; see also share." if block.every else ".")
            return (
                f"the mean stay in {quoted(labels[k])}, in years, is {1 / fastest:.3g} and not {width:g}. {remedy} "
                'If the labels are not years, say so in them, as in "0-5 months".'
            )
    return None


def _pace(block: Ageing, scope: Scope, years: float) -> Floats:
    """By stratum and patch: how often a person moves up in a unit of time. It is 0 where that varies."""
    if block.every is not None:
        interval = calendar_months(block.every) / 12 / years or scope.number(block.every, least=0)
        return shares_of(block, scope)[0].reshape(len(scope.strata), -1) / interval
    rate = rate_of(block, scope)
    return np.zeros(len(scope.strata)) if rate.value is None else scope.grid(rate)
