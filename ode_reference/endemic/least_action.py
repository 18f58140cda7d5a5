"""The most likely path from a stable endemic state to extinction, and its action (the WKB approximation).

The mean time to extinction grows like exp(action), and the action is in proportion to the population. See Kamenev and
Meerson (2008), and Assaf and Meerson (2017). The path is found as that of least action to ever fewer infected, each
time by collocation from the one before. That needs no first guess, and no knowledge of where the path ends.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_simpson, solve_bvp

from ode_reference.endemic.equilibrium import Endemic, without_dead_ends
from ode_reference.endemic.hamiltonian import Hamiltonian
from patchmodel import ScenarioError
from patchmodel.arrays import Floats
from patchmodel.system import System

MOST_STATES = 32
_RELAXATIONS = 12  # the path's first length in time, in those of the slowest return to the endemic state
_MOST_LENGTHENING = 30
_ROUGH, _FINE = 1e-2, (1e-3, 1e-4, 1e-5)  # the tolerances of the collocation
_GOOD, _GOOD_ENOUGH = 1e-5, 2e-3  # the relative doubt about the action, from the part of the path that is left
_STEADY = 0.3  # times the tolerance and the action: how much a path twice as long in time may still save
_MOST_VALUES, _MOST_NODES, _MOST_WORK = 4_000_000, 8000, 1.5e8  # the last is about a quarter of a minute's


class NoPath(ScenarioError):
    """The theory does not apply, or its equations were not solved."""


class Path(NamedTuple):
    """All by point along it. The people and momenta are by state too."""

    times: Floats
    people: Floats
    momenta: Floats  # the slope of the action, or of minus the logarithm of the quasi-stationary distribution
    so_far: Floats  # the action
    diffusion: Floats  # how fast chance changes the action: its variance per unit of time
    action: float  # in all
    has_barrier: bool  # an unstable equilibrium on the way, at which the path ends
    doubt: float  # about how far that may be off, as a proportion


def extinction_path(system: System, endemic: Endemic) -> Path:
    """For a model without imported cases, whose rates do not change with time."""
    people = np.nan_to_num(endemic.people)
    live = people > 1e-9 * people.sum()
    if live.sum() > MOST_STATES:
        raise NoPath(f"{system.name}: the path is sought in up to {MOST_STATES} states, and there are {live.sum():,}.")
    if endemic.stability != "stable" or endemic.eigenvalues is None:
        raise NoPath(f"{system.name}: the endemic equilibrium is not stable, so the theory has no state to start from.")
    hamiltonian = Hamiltonian(without_dead_ends(system)[0], live)
    # Hosts, vectors and free pathogens all have to go, however their numbers compare.
    infected, groups = (people * system.infected_states)[live], system.group_of_states[live]
    weights = (infected > 0) / np.bincount(groups, infected)[groups].clip(1e-300)
    problem = _Problem(hamiltonian, people[live], weights / (weights @ people[live]), endemic.eigenvalues)
    with np.errstate(all="ignore"):
        solved = problem.solve()
    if isinstance(solved, str):
        raise NoPath(f"{system.name}: the search for the most likely path to extinction did not converge: {solved}.")
    times, own, momenta, so_far, rest = problem.along(solved[0])
    every = np.zeros((2, system.states, times.size))
    every[:, live] = own, momenta
    rest, doubt = _rest(rest, solved[1])
    action, diffusion = float(so_far[-1] + rest), hamiltonian.variance_rate(own, momenta)
    return Path(times, every[0], every[1], so_far, diffusion, action, solved[1] < -1, max(doubt / action, 2 * _GOOD))


def _rest(at_this_pull: float, growth: float) -> tuple[float, float]:
    """The action that is left, if the pull goes on changing as it does, down to 0 at most. And the doubt about that."""
    rest = at_this_pull * (1 + growth * (1 if growth >= 0 else -math.expm1(1 / growth)))
    return rest, rest * min(max(abs(growth), 0.01), 1)


class _Problem:
    """From the endemic state, to where the weighted number infected is exp(-depth) of what it was.

    The unknowns are the logarithms of the people relative to that state, and the momenta. Time ends at 0. The momenta
    end at minus the weights, times an unknown `pull`.
    """

    def __init__(self, hamiltonian: Hamiltonian, people: Floats, weights: Floats, eigenvalues: np.ndarray) -> None:
        self._hamiltonian, self._people, self._weights, self._size = hamiltonian, people[:, None], weights, people.size
        # Time is in units of the least damped swing about the endemic state, or else of the slowest return to it.
        swing = eigenvalues[np.abs(eigenvalues.imag / eigenvalues.real).argmax()]
        slowest = -eigenvalues.real.max()
        self._unit = 1 / (abs(swing) if abs(swing.imag) > abs(swing.real) else slowest)
        self._length = _RELAXATIONS / slowest / self._unit
        self._swinging = _RELAXATIONS * (abs(swing / swing.real) if abs(swing.imag) > abs(swing.real) else 1)
        # About the momentum that moves the infected by their own number.
        self._momentum = min(
            weights.max() / hamiltonian.variance_rate(self._people, weights[:, None])[0] / self._unit, 1
        )
        self._work = 0.0

    def solve(self) -> tuple[Any, float] | str:
        """The solution, and the growth of the pull there. Or why there is none."""
        even = np.linspace(-self._swinging, 0, math.ceil(2 * self._swinging) + 1)
        if even.size > _MOST_NODES:
            return "the ODE swings about the endemic state too many times before it settles"
        # Finer towards the end, where the fast processes come in.
        mesh = _lengthened(np.concatenate([even[:-1], even[-2] * 0.5 ** np.arange(1, 14), [0]]), self._length)
        unknowns, pull, depth, stride = np.zeros((2 * self._size, mesh.size)), np.zeros(1), 0.0, 0.1
        best, growth = None, 1.0  # the latter is that of the logarithm of the pull, with depth
        while self._work < _MOST_WORK and stride > 1e-4:
            tolerance = _ROUGH if growth > -0.02 else _FINE[1]
            found = self._collocate(mesh, unknowns, pull, depth + stride, tolerance)
            # A leap in the pull is another solution, which rushes the last cases away and is not the cheapest.
            if (
                found.success
                and found.p[0] > 0
                and (depth < 1 or abs(found.p[0] / pull[0] - 1) < stride * (0.05 + 2 * abs(growth)))
            ):
                if not (found := self._given_time(found, depth := depth + stride, tolerance)):
                    return "the action keeps falling as the path is given more time, as when the population can drift"
                *_, so_far, rest = self.along(found)
                growth, pull, mesh = (1 - pull[0] / found.p[0]) / stride, found.p, _thinned(found)
                # Where the pull is falling to 0 there is an unstable equilibrium, beyond which the way is free.
                unknowns, stride = (
                    found.sol(mesh),
                    min(1.5 * stride, 1, 0.3 * depth + 0.03, 1 if growth > -0.02 else min(0.2, 0.3 / -growth)),
                )
                if (doubt := _rest(rest, growth)[1] / so_far[-1]) <= _GOOD_ENOUGH or best:
                    best = found
                if doubt <= _GOOD:
                    break
            elif best:  # the fewer are left, the worse the problem is conditioned
                break
            else:
                stride /= 3
        if best:
            return self._polished(best, depth), growth
        return f"it could not be followed below {math.exp(-depth):.2g} of the endemic number infected"

    def along(self, found: Any) -> tuple[Floats, Floats, Floats, Floats, float]:
        """The times, people, momenta and action so far, and the action that is left."""
        times = np.interp(np.arange(4 * found.x.size - 3) / 4, np.arange(found.x.size), found.x)
        people, momenta = self._split(found.sol(times))
        velocity = people * found.sol(times, 1)[: self._size]  # the equations' own would magnify errors of fast rates
        so_far = cumulative_simpson((momenta * velocity).sum(axis=0), x=times, initial=0)
        return (times - times[0]) * self._unit, people, momenta, so_far, -float(momenta[:, -1] @ people[:, -1])

    def _polished(self, found: Any, depth: float) -> Any:
        """As far as it can be."""
        for tolerance in _FINE:
            if self._work > _MOST_WORK:
                break
            finer = self._collocate(found.x, found.y, found.p, depth, tolerance)
            if not finer.success or abs(finer.p[0] / found.p[0] - 1) > 0.05:
                break
            found = self._given_time(finer, depth, tolerance) or finer
        return found

    def _given_time(self, found: Any, depth: float, tolerance: float) -> Any:
        """With enough of it. The energy is the rate at which more time would lower the action, so it must be 0."""
        while True:
            times, people, momenta, so_far, _ = self.along(found)
            if (
                abs(self._hamiltonian(people[:, :1], momenta[:, :1])[0][0]) * times[-1]
                <= _STEADY * tolerance * so_far[-1]
            ):
                return found
            if -found.x[0] > _MOST_LENGTHENING * self._length or self._work > 2 * _MOST_WORK:
                return None
            mesh = _lengthened(_thinned(found), -1.6 * found.x[0])
            longer = self._collocate(mesh, found.sol(mesh.clip(found.x[0])), found.p, depth, tolerance)
            if not (found := longer).success:
                return None

    def _collocate(self, mesh: Floats, unknowns: Floats, pull: Floats, depth: float, tolerance: float) -> Any:
        def slopes(_: Floats, values: Floats, __: Floats) -> Floats:
            people, momenta = self._split(values)
            _, velocity, force = self._hamiltonian(people, momenta)
            self._work += (200 + values.shape[1]) * (8 + self._size)
            return np.nan_to_num(self._unit * np.vstack([velocity / people, force / self._momentum])).clip(-1e99, 1e99)

        def ends(first: Floats, last: Floats, pull: Floats) -> Floats:
            left = np.log(self._weights @ (self._people[:, 0] * np.exp(last[: self._size])))
            pulled = last[self._size :] + pull * self._weights / self._weights.max()
            return np.concatenate([first[: self._size], pulled, [left + depth]])

        most = min(3 * mesh.size + 200, _MOST_NODES, _MOST_VALUES // (2 * self._size) ** 2)
        return solve_bvp(slopes, ends, mesh, unknowns, pull, tol=tolerance, bc_tol=1e-6, max_nodes=most)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        return self._people * np.exp(values[: self._size]), values[self._size :] * self._momentum


def _lengthened(mesh: Floats, length: float) -> Floats:
    earlier = math.ceil(8 * math.log(max(length / -mesh[0], 1)) - 1e-6)
    return np.append(np.geomspace(-length, mesh[0], earlier + 1)[:-1], mesh)


def _thinned(found: Any) -> Floats:
    """Collocation only ever adds nodes, also where the path has since moved away."""
    mesh, residuals = found.x, found.rms_residuals
    is_spare = (np.maximum(residuals[:-1], residuals[1:]) < _ROUGH / 100) & (np.arange(mesh.size - 2) % 2 == 0)
    is_spare &= mesh[2:] - mesh[:-2] < np.minimum(-mesh[1:-1], 0.9) / 2
    return mesh[~np.concatenate([[False], is_spare, [False]])]
