"""Erlang waiting times by the linear chain trick: a compartment with a staged exit is a chain of stages."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, located
from patchmodel.resolve.names import compartment_indices
from patchmodel.schema import Disease, Transition


class Stages:
    """They are in the order of the compartments, and within each in that of the strata."""

    def __init__(self, disease: Disease, strata: int) -> None:
        self._counts, self._strata = _stage_counts(disease), strata
        self.compartment, self.stratum = np.divmod(
            np.arange(self._counts.size * strata).repeat(self._counts.repeat(strata)), strata
        )

    def __len__(self) -> int:
        return self.compartment.size

    def of(self, compartment: int) -> Ints:
        """By stratum, in the order in which they are passed. People arrive in the first."""
        return np.flatnonzero(self.compartment == compartment).reshape(self._strata, -1)


def _stage_counts(disease: Disease) -> Ints:
    stages = np.ones(len(disease.compartments), int)
    for number, transition in enumerate(disease.transitions, 1):
        if transition.stages == 1:
            continue
        with located(f"disease.transitions[{number}].stages"):
            if transition.source is None or transition.lands == "source":
                raise ScenarioError('a birth, or a transition with lands = "source", has no stages. Remove them.')
            if transition.source == transition.target:
                raise ScenarioError("a change of stratum alone has no stages. Remove them.")
            if transition.target in disease.infected and transition.source not in disease.infected:
                raise ScenarioError(
                    "in stages, an infection would take several contacts. For latency, add a compartment."
                )
            [source] = compartment_indices([transition.source], disease)
            if any(_overlap(transition, other) for other in disease.transitions[: number - 1] if other.stages > 1):
                raise ScenarioError(
                    f"another exit from {transition.source} has stages too. Keep one, or split the compartment."
                )
            if stages[source] not in (1, transition.stages):
                raise ScenarioError(
                    f"in other strata, {transition.source} has {stages[source]} stages. Give it as many in all."
                )
        stages[source] = transition.stages
    return stages


def _overlap(one: Transition, other: Transition) -> bool:
    """Whether both apply to some person."""
    shared = one.among.keys() & other.among.keys()
    return one.source == other.source and all(np.isin(one.among[key], other.among[key]).any() for key in shared)
