"""What `check` finds, as `--json` prints it."""

from typing import NotRequired, TypedDict

from experiments.studies.check.contacts import ContactFindings
from experiments.studies.check.roles import Role

Flow = TypedDict("Flow", {"from": str, "to": str, "people": float, "rate": float})


class Cost(TypedDict):
    seconds: float
    bytes: float


class Costs(TypedDict):
    engines: dict[str, Cost]
    trajectory_bytes: int


class Findings(TypedDict):
    patches: int
    people: dict[str, float]
    compartments: dict[str, Role]
    empty_patches: list[str]
    edges: dict[str, int]
    isolated_patches: list[str]
    largest_flows: list[Flow]
    tables: dict[str, str]
    interventions: list[list[str]]
    strata: dict[str, dict[str, float]]  # by key and label: the hosts at time 0
    contacts: dict[str, ContactFindings]
    outputs: int
    step_chosen: bool
    r0_note: NotRequired[str]
    no_runs: NotRequired[str]
    step: float
    steps: int
    cost: Costs
