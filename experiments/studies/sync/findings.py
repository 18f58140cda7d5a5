"""What `sync` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate


class Spectrum(TypedDict):
    block: str
    rate: float | str
    count: int | None
    eigenvalues: list[list[float]]  # the first few and the last, as real and imaginary parts


class Exponents(TypedDict, total=False):
    identical: bool
    missing: str
    solution: str
    span: float
    along: float
    transverse: float
    resolution: float
    stability: str


class RunsAtCoupling(TypedDict, total=False):
    coupling: float | None
    ode: float | None
    missing: str
    engine: str
    spread: Estimate
    left: Estimate


class Coupling(TypedDict):
    label: str
    now: float
    least: float | None
    tried: list[float]
    compared: bool
    any_will_do: bool


class Findings(TypedDict):
    spectra: list[Spectrum]
    exponents: Exponents
    perturbation: float
    watched: list[str]
    spread: float | None
    runs: list[RunsAtCoupling]
    coupling: NotRequired[Coupling]
    replicates: int
    seed: int
    options: dict[str, Any]
