"""A scenario's master equation, truncated where its population is open, and what follows from it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from ode_reference.dynamics.integration import Explosion
from ode_reference.dynamics.solution import states_over_time
from ode_reference.master.chain import Chain, TooLarge, build_chain, require_size
from ode_reference.master.lattice import Family, families
from ode_reference.master.occupation import Occupation
from ode_reference.reachability import reachable
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.cautions import collected_warnings, warn
from patchmodel.errors import located
from patchmodel.scenario import system_of
from patchmodel.whole_people import whole_people

_NEGLIGIBLE, _TOLERABLE = 1e-10, 1e-3  # lost mass
_LONGEST = 1e250
_FINAL_SIZE_WORK = 2_000_000_000  # states times sizes


class MasterEquation:
    """In continuous time, from the initial state until nobody is infected."""

    def __init__(self, scenario: Scenario, *, quick: bool = False) -> None:
        self._system = system = system_of(scenario)
        system.refuse_schedule("the master equation", "Simulate instead.")
        if system.uses_time:
            raise ScenarioError(
                f"{system.name}: the master equation needs rates that do not depend on t. Simulate instead."
            )
        system.refuse_noise("the master equation", "Simulate with `epipatch extinction`.")
        system.refuse_infectiousness("the master equation", "Simulate with `epipatch extinction`.")
        initial = whole_people(system)
        if not initial[system.infected_states].any():
            raise ScenarioError(f"{system.name}: initial: nobody is infected. Add a case.")
        parts = families(system, initial)
        require_size(system, parts, quick)
        parts = self._first_truncation(parts, scenario.times)
        self.lost_mass = 1.0
        while self.lost_mass > _NEGLIGIBLE:
            try:
                require_size(system, parts, quick)
            except TooLarge as refusal:
                self._settle_for_less(refusal)
                break
            self._solve(build_chain(system, initial, parts))
            parts = [replace(part, most=math.ceil(part.most * 1.4) + 5) if part.grows else part for part in parts]

    @property
    def states(self) -> int:
        return self._chain.extinction.size

    @property
    def mean_time(self) -> float:
        with np.errstate(over="ignore"):
            total = float(self._times.sum())
        return total if math.isfinite(total) and not self.may_never_end else math.inf

    @property
    def may_never_end(self) -> bool:
        return bool(self._trapped.any())

    def quasi_stationary(self) -> xr.Dataset:
        """The quasi-stationary distribution (Darroch and Seneta, 1967), by inverse iteration."""
        system, chain = self._system, self._chain
        if self.may_never_end:
            raise ScenarioError(
                f"{system.name}: the infection may never end, so nothing is conditional on its lasting."
            )
        if not self.recurs:
            raise ScenarioError(
                f"{system.name}: nobody at risk is ever replaced, so the epidemic never settles into a "
                "quasi-stationary state. Use the final-size distribution."
            )
        occupation, overflows = self._occupation, self.mean_time > _LONGEST
        if overflows:  # an exit that every state shares leaves the distribution as it is
            exits = chain.extinction + chain.overflow + 1 / _LONGEST
            occupation, _ = self._occupation_of(chain.infections + chain.others, exits)
        proportions = self._start
        for _ in range(500):  # inverse iteration
            times = occupation.times(proportions)
            previous, proportions = proportions, times / times.sum()
            if np.abs(proportions - previous).sum() < 1e-11:
                break
        else:
            raise ScenarioError(
                f"{system.name}: the quasi-stationary distribution is approached too slowly to be found."
            )
        with np.errstate(all="ignore"):
            lasts = float((self._occupation.times(proportions) if overflows else times).sum())
        compartments, cells = system.compartment_of_states[chain.states], chain.states % len(system.cells)
        followed = np.unique(compartments)
        people = np.zeros((len(system.patches), followed.size, len(system.strata), self.states), np.int32)
        places = (
            system.cells.place[cells],
            np.searchsorted(followed, compartments),
            system.stratum_of_states[chain.states],
        )
        np.add.at(people, places, chain.people)
        people = np.moveaxis(people, -1, 0).reshape(self.states, *people.shape[:2], *system.strata.shape)
        infected = np.bincount(self._infected, proportions)
        return xr.Dataset(
            {
                "probability": ("state", proportions),
                "people": (("state", "patch", "compartment", *system.strata.keys), people),
                "prevalence": ("infected", infected),
            },
            coords={
                "patch": list(system.patches),
                "compartment": [system.compartments[k] for k in followed],
                **{key: list(labels) for key, labels in system.strata.labels.items()},
                "infected": np.arange(infected.size),
            },
            attrs={"mean_time_to_extinction": lasts if lasts < math.inf else math.inf, "lost_mass": self.lost_mass},
        )

    def final_size(self) -> xr.DataArray:
        """One new infection at a time: where the chain is when it happens, or that it ends before."""
        chain = self._chain
        ended: list[float] = []
        exits = chain.extinction + chain.overflow + chain.infections.sum(axis=1)
        waiting, stuck = self._occupation_of(chain.others, exits)
        arrivals, onward = self._start, chain.infections.T.tocsr()
        while arrivals.sum() > 1e-14 and len(ended) < min(_FINAL_SIZE_WORK // self.states, 100_000):
            times = waiting.times(arrivals)
            ended.append(float(times @ (chain.extinction + stuck)))
            arrivals = onward @ times
        first = int(self._infected[chain.start])
        return xr.DataArray(
            np.array(ended),
            coords={"cases": first + np.arange(len(ended))},
            dims="cases",
            name="probability",
            attrs={"beyond": float(arrivals.sum()), "lost_mass": self.lost_mass},
        )

    def dies_out_before(self, infected: int) -> float:
        """The probability that the infection ends before this many are infected at once."""
        chain, below = self._chain, self._infected < infected
        if not below[chain.start]:
            return 0.0
        rates = (chain.infections + chain.others)[below]
        exits = (chain.extinction + chain.overflow)[below] + rates @ ~below
        occupation, _ = self._occupation_of(rates[:, below], exits)
        return min(float(occupation.times(self._start[below]) @ chain.extinction[below]), 1.0)

    @cached_property
    def recurs(self) -> bool:
        """Whether any infection can be undone, or anyone is born."""
        _, part = connected_components(self._chain.infections + self._chain.others, connection="strong")
        before, after = self._chain.infections.nonzero()
        return bool((part[before] == part[after]).any())

    @property
    def _infected(self) -> Ints:
        return self._chain.people[self._system.case_states[self._chain.states]].sum(axis=0)

    def _solve(self, chain: Chain) -> None:
        self._chain, self._start = chain, 1.0 * (np.arange(chain.extinction.size) == chain.start)
        self._occupation, self._trapped = self._occupation_of(
            chain.infections + chain.others, chain.extinction + chain.overflow
        )
        self._times = self._occupation.times(self._start)
        lost = float(self._times[chain.overflow > 0] @ chain.overflow[chain.overflow > 0])
        self.lost_mass = min(lost, 1.0) if math.isfinite(lost) else 1.0

    def _occupation_of(self, rates: Sparse, exits: Floats) -> tuple[Occupation, Floats]:
        """States with no way out are given one, at the rate that is returned too."""
        trapped = np.where(reachable(rates.T, exits > 0), 0.0, 1.0)
        with located(self._system.name):
            return Occupation(rates, exits + trapped), trapped

    def _first_truncation(self, parts: list[Family], times: Floats) -> list[Family]:
        if not any(part.grows for part in parts):
            return parts
        try:
            with collected_warnings(), np.errstate(all="ignore"):  # the depth of troughs does not matter here
                course = np.array(list(states_over_time(self._system, times)))
        except Explosion:
            raise TooLarge(
                f"{self._system.name}: the population can grow without bound, so the master equation has no end of "
                "states. Use ode_reference.extinction_probability, or simulate with `epipatch extinction`."
            ) from None
        peaks = [course[:, part.states].sum(axis=1).max() for part in parts]
        return [
            replace(part, most=math.ceil(peak + 7 * math.sqrt(peak)) + 10) if part.grows else part
            for part, peak in zip(parts, peaks, strict=True)
        ]

    def _settle_for_less(self, refusal: TooLarge) -> None:
        if self.lost_mass == 1:
            raise refusal
        loss = (
            f"{self._system.name}: the population is open, and passes the largest truncation that fits "
            f"({self.states:,} states) before the infection ends with probability {self.lost_mass:.3g}."
        )
        if self.lost_mass > _TOLERABLE:
            raise TooLarge(f"{loss} Simulate with `epipatch extinction`, or use ode_reference.extinction_probability.")
        warn(f"{loss} Those runs are cut short there.", stacklevel=4)
