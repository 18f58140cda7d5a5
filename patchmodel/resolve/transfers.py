"""From the blocks of transfers to one table in the order of time."""

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.pulses import OUTSIDE
from patchmodel.resolve.names import compartment_indices, unknown_patch
from patchmodel.resolve.scope import Scope
from patchmodel.schedule import tidy_time
from patchmodel.schema import TransferList
from patchmodel.system import Cells
from patchmodel.transfers import Transfers


def build_transfers(scope: Scope, cells: Cells) -> Transfers | None:
    """Those within the run. At one time, they keep the order of the blocks and of their rows."""
    spec, tables, movers, newcomers = scope.spec, [], [], []
    for k, block in enumerate(spec.transfers):
        assert isinstance(block, TransferList), "files are read before a scenario is resolved"
        with located(f"transfers[{k + 1}]"):
            time, origin, destination, number = _columns(block, scope)
            tables.append((time, origin, destination, number * spec.size, np.full(time.size, k)))
            movers.append(scope.stages_of(block.who, block.among))
            newcomers.append(_newcomers(block, scope) if (origin == OUTSIDE).any() else 0)
    if not tables:
        return None
    time, origin, destination, number, blocks = map(np.concatenate, zip(*tables, strict=True))
    require_few_enough(time.size)
    rows = np.flatnonzero((time >= 0) & (time <= tidy_time(spec.time.end)) & (origin != destination) & (number > 0))
    rows = rows[np.argsort(time[rows], kind="stable")]
    return Transfers(
        time=np.minimum(time[rows], spec.time.end),
        origin=origin[rows],
        destination=destination[rows],
        number=number[rows],
        block=blocks[rows],
        movers=np.array(movers),
        newcomers=np.array(newcomers),
        home=cells.home,
        patches=scope.patches,
        calendar=spec.time.calendar,
    )


def require_few_enough(rows: int) -> None:
    if rows > limits.TRANSFERS:
        raise ScenarioError(
            f"{rows:,} transfers are more than the limit of {limits.TRANSFERS:,}. Add up those of a day, or use "
            "[[migration]] with their mean rates."
        )


def _columns(block: TransferList, scope: Scope) -> tuple[np.ndarray, ...]:
    number = np.ones(len(block.time)) if block.number is None else np.array(block.number, float)
    if not len(block.time) == len(block.origin) == len(block.destination) == number.size:
        raise ScenarioError(f"time has {len(block.time):,} entries. Give from, to and number as many.")
    if (bad := (number < 0) | (number * scope.spec.size > limits.PEOPLE)).any():
        raise ScenarioError(
            f"number: entry {bad.argmax() + 1:,} is {number[bad][0]:g}. Make it from 0 to {limits.PEOPLE:g}."
        )
    if inside := [name for name in block.outside if name in scope.positions]:
        raise ScenarioError(f"outside: {quoted(inside[0])} is a patch. Take it off one of the two lists.")
    positions = scope.positions | dict.fromkeys(block.outside, OUTSIDE)

    def patches(key: str, names: list[str]) -> Ints:
        if unknown := set(names) - positions.keys():
            raise ScenarioError(
                f"{key}: {unknown_patch(min(unknown), scope.patches)} If it lies outside the model, name it in outside."
            )
        return np.fromiter(map(positions.get, names), np.int64, len(names))

    times, row = np.unique(np.array(block.time, float), return_inverse=True)
    time = np.array(list(map(tidy_time, times.tolist())), float)[row]
    return time, patches("from", block.origin), patches("to", block.destination), number


def _newcomers(block: TransferList, scope: Scope) -> int:
    if block.enter_as is None:
        first = scope.spec.disease.compartments[0]
        raise ScenarioError(f'some come from outside. Say in which compartment, as in enter_as = "{first}".')
    with located("enter_as"):
        [compartment] = compartment_indices([block.enter_as], scope.spec.disease)
    chosen = scope.chosen(block.among | block.into)
    if keys := scope.strata.differing(chosen):
        raise ScenarioError(f"some come from outside. Say into which {keys[0]} group they go, with into.")
    return int(scope.stages.of(compartment)[chosen.argmax(), 0])
