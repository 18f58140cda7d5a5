"""Erlang waiting times by the linear chain trick: a compartment with a staged exit is a chain of stages."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, located
from patchmodel.resolve.names import compartment_indices
from patchmodel.schema import Disease


def stage_compartments(disease: Disease) -> Ints:
    """By stage, its compartment. People arrive in the first of a compartment's stages."""
    stages = np.ones(len(disease.compartments), int)
    for number, transition in enumerate(disease.transitions, 1):
        if transition.stages == 1:
            continue
        with located(f"disease.transitions[{number}].stages"):
            if transition.source is None or transition.lands == "source":
                raise ScenarioError('a birth, or a transition with lands = "source", has no stages. Remove them.')
            if transition.target in disease.infected and transition.source not in disease.infected:
                raise ScenarioError(
                    "in stages, an infection would take several contacts. For latency, add a compartment."
                )
            [source] = compartment_indices([transition.source], disease)
            if stages[source] > 1:
                raise ScenarioError(
                    f"another exit from {transition.source} has stages too. Keep one, or split the compartment."
                )
        stages[source] = transition.stages
    return np.repeat(np.arange(stages.size), stages)


def stages_in(stage_compartment: Ints, compartment: int) -> list[int]:
    return np.flatnonzero(stage_compartment == compartment).tolist()
