"""All that happens to a person goes through here, whether drawn, assigned or an intervention's doing.

It is counted, and the person's hooks are called.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any, Protocol

import mesa
import numpy as np

from abm.engines.mesa.hooks import HookFinder
from abm.engines.mesa.mesa_model import MesaModel
from abm.engines.mesa.person_state import PersonInState
from abm.engines.mesa.population import Population
from abm.engines.mesa.rules import Rules
from abm.engines.mesa.situations import Situation
from abm.engines.mesa.stratum_attributes import check_attributes
from abm.engines.mesa.transmission import Infector
from patchmodel.arrays import Floats
from patchmodel.memory import require_memory

_BYTES_PER_PERSON, _MANY_PEOPLE = 1000, 100_000
# Why something happens.
INITIAL, DRAWN, INTERVENTION, ASSIGNED = "initial", "drawn", "intervention", "assigned"


class CaseObserver(Protocol):
    """Whoever wants to know who infects whom."""

    def admits(self, person: Any, cause: str, infector: Infector | None) -> bool:
        """Whether this infection is to happen. The person is as before it, or None if not yet born."""

    def note(self, person: Any, cause: str, infector: Infector | None) -> None: ...


class ChangingPeople(MesaModel):
    person_class: type[PersonInState]
    _scenario_rules: Rules
    _time_of_changes: float

    def __init__(self, rng: Any, observer: CaseObserver | None) -> None:
        super().__init__(rng)
        self._whole_population, self._case_observer = Population(self._scenario_rules.system), observer
        # By the status before and after, with None for unborn or dead, and the patch, home and stratum afterwards.
        self._status_changes: dict[tuple[str | None, str | None, str, str, int], int] = defaultdict(int)
        self._person_classes: dict[type, None] = {}
        self._hook_finder = HookFinder(type(self))
        self._hooks_in_use = self._hook_finder.in_use
        self._due_hooks: deque[tuple[Any, ...]] = deque()  # each a hook's name, the person and its arguments
        self._hook_under_way: tuple[Any, ...] = ()
        self._has_begun = False  # until then, whatever is done sets up the initial state
        # While the model itself makes or moves people: why, in which situation, and who has infected each.
        self._cause_of_changes = ASSIGNED
        self._newcomer: Situation | None = None
        self._newcomers_infectors: Iterator[Infector | None] = iter(())

    def _census(self) -> Floats:
        return np.array(self._whole_population.counts, float)

    # People who come and go.

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        if not isinstance(agent, PersonInState) or agent in self._whole_population.people:  # there may be other agents
            return
        self._whole_population.add(agent)
        if type(agent) not in self._person_classes:
            self._person_classes[type(agent)] = None
            check_attributes(type(agent), self._scenario_rules.system.strata)
            self._hook_finder.note_classes([type(agent)])
        for name in agent._assigned_hooks:
            self._hook_finder.note(type(agent), name, getattr(agent, name))
        if self._has_begun:
            is_added = self._cause_of_changes == INTERVENTION
            self._due_hooks.append(("on_arrival", agent, None) if is_added else ("on_birth", agent))
            self._count_change(None, agent.status, agent._situation)
            if agent._situation.is_infected:
                self._note_case(agent, self._cause_of_changes, next(self._newcomers_infectors, None))

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        if agent in self._whole_population.people:
            self._whole_population.remove(agent)
            self._count_change(agent.status, None, agent._situation)

    def _situation_of_newcomer(self, person: Any, patch: str, status: str, labels: dict[str, str]) -> Situation:
        """Only the model's own newcomers can be away from home, or in a later stage."""
        newcomer, rules = self._newcomer, self._scenario_rules
        for key in rules.system.strata.labels:
            if key in vars(person):  # a subclass's constructor has set it before calling ours
                labels[key] = vars(person).pop(key)
        if newcomer and newcomer.patch == patch and newcomer.status == status and not labels:
            return newcomer
        stratum = rules.situations.stratum_with((newcomer.labels if newcomer else {}) | labels)
        return rules.situations.find(patch, status, None, stratum)

    def _add_people(self, situation: Situation, number: int, cause: str) -> list[Any]:
        total = len(self._whole_population.people) + number
        if total > _MANY_PEOPLE:
            require_memory(
                total * _BYTES_PER_PERSON,
                f"{self._scenario_rules.system.name}: at time {self.now:g}, {total:,} Mesa agents",
                "Use the binomial engine, which has the same distribution, or fewer people and births.",
            )
        self._cause_of_changes, self._newcomer = cause, situation
        people = list(self.person_class.create_agents(self, number, situation.patch, situation.status))
        self._cause_of_changes, self._newcomer = ASSIGNED, None
        if situation.is_infected:
            self._draw_infectiousness(people)
        return people

    # Changes of status and patch.

    def _assign_to_person(self, person: Any, patch: str, status: str, labels: dict[str, Any] | None = None) -> None:
        before, others_are_due, situations = person._situation, bool(self._due_hooks), self._scenario_rules.situations
        stratum = situations.stratum_with(before.labels | labels) if labels else before.stratum
        trip = None if patch == before.home != before.patch else before.trip  # a commuter may be sent home
        self._change_person(person, situations.find(patch, status, trip, stratum, before), ASSIGNED)
        if not others_are_due:  # among them might be the birth of someone who is still being made
            self._call_event_hooks()

    def _change_person(self, person: Any, after: Situation, cause: str, infector: Infector | None = None) -> None:
        before = person._situation
        if person not in self._whole_population.people:  # removed, or a copy
            person._situation = after
            return
        is_new_case = after.is_infected and not before.is_infected and self._has_begun
        if is_new_case and self._case_observer and not self._case_observer.admits(person, cause, infector):
            return
        self._whole_population.place([(person, after)])
        if after.status != before.status:
            person._status_since = self._time_of_changes
            if cause != INTERVENTION:
                self._count_change(before.status, after.status, after)
        elif after.counts_without_change:
            self._count_change(before.status, after.status, after)
        # Someone who is turned back on arrival would otherwise go to and fro for ever.
        is_arrival = after.patch != before.patch and self._hook_under_way[:2] != ("on_arrival", person)
        if is_arrival and self._has_begun and "on_arrival" in self._hooks_in_use:
            self._due_hooks.append(("on_arrival", person, before.patch))
        if is_new_case:
            self._note_case(person, cause, infector)

    def _count_change(self, before: str | None, after: str | None, place: Situation) -> None:
        if self._has_begun and self._cause_of_changes != INTERVENTION:
            self._status_changes[before, after, place.patch, place.home, place.stratum] += 1

    def _note_case(self, person: Any, cause: str, infector: Infector | None) -> None:
        if self._case_observer:
            self._case_observer.note(person, cause, infector)
        if "on_infection" in self._hooks_in_use:
            self._due_hooks.append(("on_infection", person, infector and infector.person))

    def _draw_infectiousness(self, cases: list[Any]) -> None:
        if distribution := self._scenario_rules.system.infectiousness:
            for person, factor in zip(cases, distribution.draw(self.rng, len(cases)).tolist(), strict=True):
                person.infectiousness = factor

    def _call_event_hooks(self) -> None:
        """What one hook does may make others due, which wait for it to end."""
        if self._hook_under_way:
            return
        try:
            while self._due_hooks:
                name, person, *arguments = self._hook_under_way = self._due_hooks.popleft()
                if name in self._hooks_in_use and person._state != self._whole_population.removed:
                    getattr(person, name)(*arguments)
        finally:
            self._hook_under_way = ()
