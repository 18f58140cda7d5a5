"""Measures in users' terms, as a scenario with one more parameter: the factor on whatever they change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints, Mask
from patchmodel.editing.links import network_part
from patchmodel.editing.selectors import (
    Selector,
    changed_in,
    part_named,
    selector_named,
    times,
    unused_name,
    without_step,
)
from patchmodel.errors import listed, located, quoted, suggestion
from patchmodel.expressions.infectors import added, parts_of
from patchmodel.expressions.tree import render
from patchmodel.resolve.by_stratum import PATCH
from patchmodel.resolve.names import compartment_indices
from patchmodel.scenario import parameter_grid, revised, spec_of, system_of
from patchmodel.schema import ByStratum, Commuting, Migration

TRAVEL = {"travel": "to and from", "travel-out": "out of", "travel-in": "into"}


@dataclass(frozen=True)
class Measure:
    """`patches` and `who` are empty for all. Among the patches may be groups, such as "age=0-4"."""

    kinds: Sequence[str]
    patches: Sequence[str] = ()
    who: Sequence[str] = ()

    def __str__(self) -> str:
        who, words = ", ".join(self.who), []
        places = f"{'patches' if len(self.patches) > 1 else 'patch'} {listed(self.patches)}"
        if any("=" in name for name in self.patches):
            places = listed(self.patches)
        for kind in self.kinds:
            if kind in TRAVEL:
                what = f"travel of {who}" if who else "travel"
            elif kind == "transmission":
                what = f"transmission by or to {who}" if who else kind
            else:
                what = kind.rstrip("*")
            words.append(f"{what} {TRAVEL.get(kind, 'in')} {places}" if self.patches else what)
        return " and ".join(words)

    def in_patch(self, patch: str, scenario: Scenario) -> "Measure":
        """On the same groups."""
        return replace(self, patches=[patch, *[name for name in self.patches if name not in scenario.patches]])

    def applied(self, scenario: Scenario) -> tuple[Scenario, Selector]:
        """The scenario with the factor at 1, and the factor."""
        editor = _Editor(without_step(scenario), self)
        if len(travel := [kind for kind in self.kinds if kind in TRAVEL]) > 1:
            raise ScenarioError(f"measure: {listed(travel)} overlap. Keep one: travel is both ways.")
        for kind in self.kinds:
            with located("measure"):
                if kind == "transmission":
                    editor.transmission()
                elif kind in TRAVEL:
                    editor.travel(kind)
                else:
                    editor.parameter(kind)
        return revised(editor.scenario, **editor.document), Selector(editor.factor)


class _Editor:
    def __init__(self, scenario: Scenario, measure: Measure) -> None:
        self.scenario, self._spec = scenario, spec_of(scenario)
        self.document, self.factor = self._spec.document(), unused_name(scenario, "control")
        self._parameters = self.document["parameters"] = {self.factor: 1.0} | self.document.get("parameters", {})
        with located("in"):
            parts: dict[str, list[int]] = {}
            for name in measure.patches:
                if len(part := part_named(scenario, name)) > 1:
                    raise ScenarioError(f"give each part of {quoted(name)} by itself, as in --in Ash --in age=0-4.")
                for key, positions in part.items():
                    parts.setdefault(key, []).extend(positions)
        chosen = parts.pop(PATCH, list(range(len(scenario.patches))))
        self._factor = self.factor  # as it stands in rates
        if parts:
            self._factor = unused_name(scenario, "control_in_group")
            self._parameters[self._factor] = changed_in(scenario, 1.0, parts, self.factor, relative=False)
        with located("who"):
            compartment_indices(measure.who, self._spec.disease)
        self._named = set(measure.who)
        self._here, self._who = (
            np.isin(np.arange(len(scenario.patches)), chosen),
            set(measure.who or scenario.compartments),
        )

    def transmission(self) -> None:
        """A transition's `rate` is evaluated where the infectious people are, also across a network.

        A group is that of the exposed. Imports stay, and so does the shedding of a free pathogen.
        """
        factor, infected, cases = self._factor, self.scenario.infected, system_of(self.scenario).case_compartments
        if not self._here.all():
            factor = unused_name(self.scenario, "control_here")
            self._parameters[factor] = [self._factor if here else 1 for here in self._here]
        infectors, at_risk, changed = self._named & set(infected), self._named - set(infected), False
        for transition in self.document["disease"]["transitions"]:
            source = transition.get("from")
            if transition.get("to") not in cases or source in infected or (at_risk and source not in at_risk):
                continue
            parts = parts_of(transition["rate"], self._spec)
            ours = [part.rate for part in parts if part.infector in (infectors or infected)]
            others = [part.rate for part in parts if part.infector not in (infectors or infected)]
            if ours:
                scaled = times(render(added(ours)) if others else transition["rate"], factor)
                transition["rate"], changed = " + ".join([scaled, *[f"({render(rate)})" for rate in others]]), True
        if not changed:
            raise ScenarioError(f"no infection is passed on by or to {listed(sorted(self._who))}. Change --who.")

    def travel(self, kind: str) -> None:
        def affected(origin: Ints, destination: Ints) -> Mask:
            return (self._here[origin] & (kind != "travel-in")) | (self._here[destination] & (kind != "travel-out"))

        def parts(block: Migration | Commuting, written: dict[str, Any], rate: str) -> list[dict[str, Any]]:
            everyone = self._spec.disease.people if block.who is None else block.who
            ours, others = ([name for name in everyone if (name in self._who) == side] for side in (True, False))
            if not ours:
                return [written]
            rest = [written | {"who": others}] if others else []
            free = written | {"who": ours} if others else written
            held = free | {rate: times(getattr(block, rate), self._factor)}
            if self._here.all():
                return [held, *rest]
            inside = network_part(self.scenario, block.network, affected)
            outside = network_part(self.scenario, block.network, lambda *ends: ~affected(*ends))
            return [held | {"network": inside}, free | {"network": outside}, *rest]

        before = dict(self.document)
        for section, rate in (("migration", "rate"), ("commuting", "leave")):
            blocks = zip(getattr(self._spec, section), self.document.get(section, []), strict=True)
            self.document[section] = [part for block, written in blocks for part in parts(block, written, rate)]
        if all(self.document[section] == before.get(section, []) for section in ("migration", "commuting")):
            raise ScenarioError("none of these people travel in this scenario. Choose another measure.")

    def parameter(self, name: str) -> None:
        if name.rstrip("*").partition("[")[0] not in self._spec.parameters:
            known = ["transmission", *TRAVEL, *self._spec.parameters]
            raise ScenarioError(f"{quoted(name)} is neither a measure nor a parameter. {suggestion(name, known)}")
        selector = selector_named(self.scenario, name)
        part = {} if selector.patch is None else part_named(self.scenario, selector.patch)
        here = self._here & np.isin(np.arange(self._here.size), part.pop(PATCH, range(self._here.size)))
        if not (parameter_grid(self.scenario, selector.parameter) * here).any():
            raise ScenarioError(
                f"{selector.parameter} is 0, which no factor changes. Give it a value with --set, or find the one that "
                f"is needed with `epipatch analyze --critical {selector.parameter}`."
            )
        old = self._parameters[selector.parameter]
        old = ByStratum(**old) if isinstance(old, dict) else old
        part |= {} if here.all() else {PATCH: np.flatnonzero(here).tolist()}
        self._parameters[selector.parameter] = changed_in(self.scenario, old, part, self._factor, relative=True)
