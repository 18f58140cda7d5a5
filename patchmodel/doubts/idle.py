"""Parts of a scenario, and values given for its parameters, that cannot have any effect on a run."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from patchmodel.arrays import Mask
from patchmodel.compartments.flow_diagram import downstream
from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.doubts.overriding import Overrides, changed_by
from patchmodel.errors import listed, quoted
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.expressions.uses import names_behind, names_used, sources_of, sources_of_intervention
from patchmodel.importation import can_fire
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import windows_of
from patchmodel.scenario import Scenario, spec_of, system_of
from patchmodel.schema import ByStratum, Commuting, Migration, SpatialNetwork, Spec
from patchmodel.system import System

Choice = tuple[str, str | None]  # a parameter, and the one patch or stratum in which it is given a value, if any


def idle_blocks(scenario: Scenario) -> Iterator[str]:
    spec, movement, filled = spec_of(scenario), system_of(scenario).movement, _ever_filled(spec_of(scenario))
    for number, transition in enumerate(spec.disease.transitions, 1):
        if transition.source and transition.source not in filled:
            yield f"disease.transitions[{number}]: {_never_filled(transition.source)}"
    for number in _too_late(system_of(scenario), spec.time.end):
        yield f"disease.transitions[{number}]: its rate is 0 until after time.end, so it does nothing."
    for number, block in enumerate(spec.interventions, 1):
        if block.move and block.move.source not in filled:
            yield f"interventions[{number}].move: {_never_filled(block.move.source)}"
    open_entries = {movement.entries[k].removesuffix(".leave") for k in np.flatnonzero(np.bincount(movement.entry))}
    travel: dict[str, Sequence[Migration | Commuting]] = {"migration": spec.migration, "commuting": spec.commuting}
    for section, trips in travel.items():
        for number, trip in enumerate(trips, 1):
            entry = f"{section}[{number}]"
            if len(scenario.patches) == 1:
                yield f"{entry}: there is only one patch, so nobody travels. Add [patches]."
            elif trip.who is not None and filled.isdisjoint(trip.who):
                yield f"{entry}: nobody is ever among those in who, so it does nothing."
            # A rate of 0 that comes from a parameter is how a scenario switches travel off.
            elif entry not in open_entries and not any(names_used(sources_of(trip))):
                yield f"{entry}: its rate, or every weight between two patches, is 0, so it does nothing."


def idle_parameters(scenario: Scenario, choices: Collection[Choice]) -> Iterator[str]:
    """Of those that are set or varied together."""
    spec, names = spec_of(scenario), {name for name, _ in choices}
    scope = Scope(spec, scenario.patches)
    windows = windows_of(scope)
    overrides, filled = Overrides(spec, windows), _ever_filled(spec)
    acting = [block for block, window in zip(spec.interventions, windows, strict=True) if window.start <= spec.time.end]
    travel = [*spec.migration, *spec.commuting] if len(scenario.patches) > 1 else []
    blocks = [*[block for block in spec.disease.transitions if block.source in (*filled, None)], *travel, *spec.ageing]
    rates = list(map(sources_of, blocks))
    if any(isinstance(getattr(block, "network", None), SpatialNetwork) for block in blocks):
        rates.append(list(COORDINATE_NAMES))
    # These see a parameter as [parameters] has it, whatever interventions do.
    plain: list[object] = [spec.initial, spec.disease.infectiousness and spec.disease.infectiousness.dispersion]
    plain += [[block.start] for block in spec.interventions]
    plain += [[block.every, block.start, block.share] for block in spec.ageing]
    for block in acting:
        plain += sources_of_intervention(block.model_copy(update={"parameters": {}}))
        plain += [[other for other in names_used(new) if other != name] for name, new in block.parameters.items()]
    free = names.union(*map(changed_by, spec.interventions))
    for name, patch in choices:
        where: Mask = np.array([patch == other or patch not in scope.positions for other in scenario.patches])
        replaced = overrides.throughout(np.tile(where, len(scope.strata)))
        if name in names_behind(spec, plain) or name in _Reach(scope, replaced, free).of(rates):
            continue
        if name in _Reach(scope, set(), free).of(rates):
            behind = [other for other in sorted(replaced) if name in names_behind(spec, other)]
            why = f"interventions replace {listed(behind)} from the start to the end. Change their values instead"
        elif name in names_behind(spec, rates):
            why = "wherever it is used, it is multiplied by 0. Change that factor too"
        elif name in COORDINATE_NAMES:  # it moves a patch on the maps
            continue
        else:
            why = "no rate, initial value or intervention that can act depends on it. Check where it is used"
        yield f"{quoted(name if patch is None else f'{name}[{patch}]')} has no effect: {why}."


def _too_late(system: System, end: float) -> list[int]:
    """Transitions, from 1. One whose rate is 0 for ever has been switched off on purpose."""
    if not system.disease.program.uses_time:
        return []
    in_time, ever = (
        system.disease.block[can_fire(system, until, np.ones(system.states, bool))] for until in (end, 1e6 * end)
    )
    return (np.setdiff1d(ever, in_time) + 1).tolist()


def _never_filled(name: str) -> str:
    return f"nobody is ever in {quoted(name)}, so it does nothing. Give it people in [initial], or a way in."


def _ever_filled(spec: Spec) -> set[str]:
    """Whatever a rate or an amount comes to, and with a first case anywhere. A 0 under [initial] is meant."""
    disease = spec.disease
    links = [(block.source or "", block.target) for block in disease.transitions if block.target]
    links += [
        (block.move.source, block.move.target) for block in spec.interventions if block.move and block.move.target
    ]
    added = [name for block in spec.interventions for name in (*block.add, *block.set)]
    added += [block.enter_as for block in spec.transfers if block.enter_as]
    return downstream(["", *spec.initial, *disease.infected, *added], links)


class _Reach:
    """The names that can change some expressions: not those behind a `closed` name, or multiplied by a fixed 0."""

    def __init__(self, scope: Scope, closed: set[str], free: set[str]) -> None:
        self._scope, self._closed, self._free, self._found = scope, closed, free, set[str]()

    def of(self, sources: Iterable[object]) -> set[str]:
        for source in sources:
            if isinstance(source, str):
                self._visit(parse(source))
            elif isinstance(source, list | dict):
                self.of(source.values() if isinstance(source, dict) else source)
            elif isinstance(source, ByStratum):
                self.of([source.values])
        return self._found

    def _visit(self, node: Node) -> None:
        spec = self._scope.spec
        if isinstance(node, Apply) and not self._is_zero(node):
            for operand in node.operands:
                self._visit(operand)
        elif isinstance(node, str) and node not in self._found and node not in self._closed:
            self._found.add(node)
            self.of([spec.parameters.get(node, spec.variables.get(node))])

    def _is_zero(self, node: Node) -> bool:
        spec = self._scope.spec
        if isinstance(node, Apply):
            factors = {Op.MULTIPLY: node.operands, Op.DIVIDE: node.operands[:1]}.get(node.op, ())
            return any(map(self._is_zero, factors))
        if isinstance(node, str):
            is_fixed = node in spec.parameters and self._free.isdisjoint(names_behind(spec, node))
            return is_fixed and not np.any(self._scope.lookup(node).value)
        return node == 0
