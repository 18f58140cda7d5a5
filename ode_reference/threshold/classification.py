"""Checks that `infected` and `groups` describe the model, since R0 would otherwise be plausibly wrong."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ode_reference.reachability import reachable
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import warn
from patchmodel.errors import listed, quoted
from patchmodel.expressions.infectors import infectors_among, parts_of
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.scenario import spec_of, system_of
from patchmodel.schema import Spec


class Classification:
    def __init__(self, scenario: Scenario) -> None:
        spec, self._system = spec_of(scenario), system_of(scenario)
        system = self._system
        count, index = len(system.compartments), system.compartments.index
        self._links, self._contacts = np.zeros((count, count), bool), np.zeros((count, count), bool)
        for transition in spec.disease.transitions:
            if transition.source and transition.target:
                change = index(transition.source), index(transition.target)
                self._links[change] = True
                self._contacts[change] |= not names_behind(spec, sources_of(transition)).isdisjoint(scenario.infected)
        self._touched = reachable(sparse.csr_array(self._links), system.infected | self._contacts.any(axis=0))
        self._touched[[group[0] for group in system.groups]] = False  # their cases with no contact are imported
        suspects = [name for k, name in enumerate(system.compartments) if self._touched[k] or _is_shed(name, spec)]
        self._unlisted = _infectious(suspects, [system.compartments[group[0]] for group in system.groups], spec)
        self._at_risk = self._links[:, system.infected].any(axis=1) & ~system.infected

    def check_infected(self) -> None:
        """Refuse an uninfected class that infection fills, and that infects or falls ill with no further contact."""
        system = self._system
        if self._unlisted:
            raise ScenarioError(
                f"{system.name}: disease.infected: {listed(self._unlisted)} is filled by infection, and infects. "
                "Add it to the list of infected compartments."
            )
        hidden = self._at_risk & self._touched & ~self._contacts.any(axis=1)
        if hidden.any():
            raise ScenarioError(
                f"{system.name}: disease.infected: people in {self._names(hidden)} become infected with no "
                "contact, so they carry the infection already. Add that to the list of infected compartments."
            )

    def all_susceptible(self) -> Floats:
        """The initial people, each in their group's first class."""
        system = self._system
        _, family = connected_components(self._links, directed=False)
        first_stages = np.searchsorted(system.stage_compartment, np.arange(family.size))
        people = np.add.reduceat(system.initial.reshape(system.stage_compartment.size, -1), first_stages)
        for first, *rest in system.groups:
            others, name = np.isin(np.arange(len(family)), rest), quoted(system.compartments[first])
            if (strangers := others & self._at_risk & (family != family[first])).any():
                raise ScenarioError(self._about_groups(f"no transition links {self._names(strangers)} to {name}"))
            if system.infected[first] and (others & self._at_risk).any():
                raise ScenarioError(self._about_groups(f"the first compartment, {name}, is an infected one"))
            # What no transition links to the group, such as a pathogen in water, is not its people.
            members = others & (family == family[first])
            people[first] += people[members].sum(axis=0)
            people[members] = 0
        people[system.infected] = 0
        return (
            people[system.stage_compartment] * np.isin(np.arange(system.stage_compartment.size), first_stages)[:, None]
        ).ravel()

    def check_equilibrium(self, equilibrium: Floats) -> None:
        system = self._system
        before, after = (system.tally(people).any(axis=0) for people in (system.initial, equilibrium))
        if (emptied := self._at_risk & before & ~after).any():
            fault = f"R0 is taken with nobody in {self._names(emptied)}, as all start in their group's first class"
            warn(self._about_groups(fault), stacklevel=5)

    def _about_groups(self, fault: str) -> str:
        return (
            f"{self._system.name}: disease.groups: {fault}. List each separate population with its susceptible "
            'class first, as in groups = [["Sh", "Ih"], ["Sv", "Iv"]].'
        )

    def _names(self, chosen: Mask) -> str:
        return listed(self._system.compartments[k] for k in np.flatnonzero(chosen))


def _is_shed(name: str, spec: Spec) -> bool:
    """Such as a pathogen in water."""
    inflows = [transition for transition in spec.disease.transitions if transition.target == name]
    return bool(inflows) and all(
        not inflow.source and all(part.infector for part in parts_of(inflow.rate, spec)) for inflow in inflows
    )


def _infectious(suspects: list[str], susceptible: list[str], spec: Spec) -> list[str]:
    """Those that cause cases while nobody is in the infected compartments."""
    infected, found = spec.disease.infected, set()
    suspects, susceptible = ([name for name in names if name not in infected] for names in (suspects, susceptible))
    for transition in spec.disease.transitions:
        if transition.target not in infected or transition.source in infected:
            continue
        others = {*susceptible} - {*suspects, transition.source}
        for term in [part.rate for part in parts_of(transition.rate, spec) if not part.infector]:
            causes = infectors_among([*suspects, *others], term, spec)
            if causes.isdisjoint(others):  # or it is a spillover that grows with a whole population
                found |= causes - {transition.source}
    return [name for name in suspects if name in found]
