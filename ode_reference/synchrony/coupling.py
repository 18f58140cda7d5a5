"""The spectrum of each network that couples the patches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import spec_of
from patchmodel.schema import Network

MOST_PATCHES = 2000


class Spectrum(NamedTuple):
    block: str
    rate: float | str  # what multiplies the network
    eigenvalues: np.ndarray | None  # from the right; None if the weights vary, or there are too many patches


def spectra(scenario: Scenario) -> Iterator[Spectrum]:
    """A coupling matrix is the network's weights off the diagonal, with each row's sum taken off on it."""
    spec = spec_of(scenario)
    for k, transition in enumerate(spec.disease.transitions, 1):
        if transition.network is not None:
            name = f"disease.transitions[{k}] ({transition.label})"
            yield Spectrum(name, transition.rate, _eigenvalues(scenario, transition.network))
    for k, block in enumerate(spec.migration, 1):
        who = f" ({', '.join(block.who)})" if block.who else ""
        yield Spectrum(f"migration[{k}]{who}", block.rate, _eigenvalues(scenario, block.network))
    for k, trip in enumerate(spec.commuting, 1):
        yield Spectrum(f"commuting[{k}]", trip.leave, _eigenvalues(scenario, trip.network))


def eigenvalues_of(matrix: Floats) -> np.ndarray:
    symmetric = np.allclose(matrix, matrix.T, rtol=1e-13, atol=0)
    return np.linalg.eigvalsh(matrix) + 0j if symmetric else np.linalg.eigvals(matrix) + 0j


def _eigenvalues(scenario: Scenario, network: Network) -> np.ndarray | None:
    patches = len(scenario.patches)
    constant, *varying = network_layers(network, Scope(spec_of(scenario), scenario.patches), diagonal=False)
    if patches > MOST_PATCHES or any(layer.weight.size for layer in varying):
        return None
    weights = np.zeros((patches, patches))
    weights[constant.origin, constant.destination] = constant.weight
    values = eigenvalues_of(weights - np.diag(weights.sum(axis=1)))
    noise = 1e-12 * np.abs(values).max()
    values = values.real * (np.abs(values.real) > noise) + 1j * values.imag * (np.abs(values.imag) > noise)
    return np.sort(values + 0.0)[::-1]
