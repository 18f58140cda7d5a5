"""The parameter sets: a grid, a Sobol design, or a table."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from experiments.reports.spacing import is_logarithmic
from patchmodel import Scenario, ScenarioError, limits
from patchmodel.arrays import Floats
from patchmodel.editing.selectors import Selector, selector_named
from patchmodel.errors import located, quoted
from patchmodel.inputs.parameter_set_table import parameter_sets
from patchmodel.option_checks import numbers
from patchmodel.parameter_sets.table import SIZE, ParameterTable, check_selectors
from patchmodel.scenario import spec_of, system_of, without_dates


class Design(NamedTuple):
    selectors: list[Selector]
    values: Floats  # by set and selector
    logarithmic: list[bool]
    options: dict[str, Any]  # those that give it again
    of_class: Mapping[str, Any]  # the parameters of a user's class, with their values

    def table(self, scenario: Scenario, first_case: str | tuple[str, str] | None) -> ParameterTable:
        return ParameterTable(scenario, self.selectors, self.values, first_case, "parameter set", 1, self.of_class)


def make_design(scenario: Scenario, vary: Any, sobol: int | None, table: Any, of_class: Mapping[str, Any]) -> Design:
    design = partial(_design, scenario, of_class)
    if bool(vary) == (table is not None) or (sobol is not None and not vary):
        raise ScenarioError("give either --vary NAME=LOW:HIGH, with --sobol N if wanted, or --table FILE.")
    if table is not None:
        columns = parameter_sets(table, [*({SIZE: 1} | spec_of(scenario).parameters | dict(of_class))])
        _check_count(len(next(iter(columns.values()))))
        values = np.array(list(columns.values())).T
        return design("table", list(columns), values, None, {"table": columns})
    if not isinstance(vary, Mapping):
        raise ScenarioError(f'vary: found {quoted(vary)}, but it must be like {{"beta": [0.1, 0.2]}}.')
    vary = {name: without_dates(scenario, f"vary: {name}", values) for name, values in vary.items()}
    if sobol is None:
        axes = {name: numbers(f"vary: {name}", values) for name, values in vary.items()}
        _check_count(math.prod(map(len, axes.values())))
        return design("vary", list(axes), np.array(list(product(*axes.values()))), None, {"vary": axes})
    _check_count(sobol)
    ranges = {name: _range(name, ends) for name, ends in vary.items()}
    logarithmic = [len(ends) == 3 for ends in ranges.values()]
    values = np.transpose(
        [_spread(fraction, *ends) for fraction, ends in zip(_sobol(len(ranges), sobol).T, ranges.values(), strict=True)]
    )
    return design("vary", list(ranges), values, logarithmic, {"vary": ranges, "sobol": sobol})


def _design(
    scenario: Scenario,
    of_class: Mapping[str, Any],
    option: str,
    names: list[str],
    values: Floats,
    scales: list[bool] | None,
    options: dict[str, Any],
) -> Design:
    with located(f"{system_of(scenario).name}: {option}"):
        selectors = [Selector(SIZE) if name == SIZE else selector_named(scenario, name, of_class) for name in names]
        check_selectors(selectors)
    scales = scales or [is_logarithmic(np.unique(column)) for column in values.T]
    return Design(selectors, values, scales, options, of_class)


def _check_count(sets: int) -> None:
    if sets > limits.PARAMETER_SETS:
        raise ScenarioError(
            f"{sets:,} parameter sets are more than the limit of {limits.PARAMETER_SETS:,}. Use fewer, or --sobol N."
        )


def _range(name: str, ends: Any) -> list[Any]:
    is_log = isinstance(ends, list | tuple) and len(ends) == 3 and ends[2] == "log"
    is_pair = is_log or (isinstance(ends, list | tuple | np.ndarray) and len(ends) == 2)
    found = sorted(numbers(f"vary: {name}", ends[:2], least=2)) if is_pair else []
    if len(found) != 2 or (is_log and found[0] <= 0):
        raise ScenarioError(
            f"vary: {name}: a Sobol design takes two ends, as in LOW:HIGH, or LOW:HIGH:log if both are above 0."
        )
    return [*found, "log"] if is_log else found


def _sobol(dimensions: int, points: int) -> Floats:
    """The sequence of Sobol (1967), not scrambled, so that it needs no seed. Points are at the centres of cells."""
    from scipy.stats import qmc

    power = math.ceil(math.log2(points))
    return qmc.Sobol(dimensions, scramble=False).random_base2(power)[:points] + 0.5 / 2**power


def _spread(fraction: Floats, low: float, high: float, log: str = "") -> list[float]:
    values = low * (high / low) ** fraction if log else low + (high - low) * fraction
    return [float(f"{value:.12g}") for value in values]
