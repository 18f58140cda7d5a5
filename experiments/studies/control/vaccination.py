"""Which groups to vaccinate, with a vaccine that prevents every infection, and how few doses bring R0 to 1."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from experiments.studies.control.findings import Group, Vaccination
from experiments.theory.attack_rates import Attack
from ode_reference.threshold.invasion import Invasion
from ode_reference.threshold.reproduction import generation_matrices, reproduction_number, states_that_matter
from patchmodel.arrays import Floats
from patchmodel.system import System

_ROUNDS = 200  # into which all doses are divided
_SWEEPS = 300, 12  # of the power method: at first, and from the last round's vectors


def vaccination_findings(system: System, rare: Invasion) -> dict[str, Vaccination]:
    campaigns = {key: _Campaign(system, rare, key) for key in system.strata.keys}
    return {key: campaign.findings() for key, campaign in campaigns.items() if campaign.has_a_choice}


class _Campaign:
    """Those of a group are vaccinated at random, in all patches alike. Vectors and reservoirs are not."""

    def __init__(self, system: System, rare: Invasion, key: str) -> None:
        attack, infected = Attack(system), system.infected_states
        assert rare.uninfected is not None
        self._rare, self._labels = rare, system.strata.labels[key]
        self._people = attack.by_label(
            system.tally_by_stratum(rare.uninfected)[:, attack.members].sum(axis=(0, 1)), key
        )
        self.has_a_choice = np.count_nonzero(self._people) > 1
        # By infected state; one past the last for those that no vaccine prevents.
        self._group = np.where(
            attack.cases[system.compartment_of_states],
            system.strata.codes[key][system.stratum_of_states],
            len(self._labels),
        )[infected]

    def r0(self, coverage: Floats) -> float:
        left = sparse.diags_array(np.append(1 - coverage, 1)[self._group])
        return reproduction_number(self._rare._replace(infection=sparse.csr_array(left @ self._rare.infection)))

    def findings(self) -> Vaccination:
        nobody, everybody = np.zeros(self._people.size), np.ones(self._people.size)
        r0, gains = self.r0(nobody), _Gains(self._rare, self._group, self._people)
        first_doses, at_random = gains.by_dose(nobody), self._enough(nobody, everybody, r0)
        best = None if at_random is None else self._by_priority(gains)
        if at_random is not None and (best is None or best @ self._people > at_random @ self._people):
            best = at_random
        groups: list[Group] = []
        for k, alone in enumerate(np.eye(nobody.size)):
            left = self.r0(alone) if first_doses[k] else r0
            enough = self._enough(nobody, alone, r0) if left <= 1 else None
            groups.append(
                {
                    "label": self._labels[k],
                    "people": float(self._people[k]),
                    "gain": float(first_doses[k] * self._people.sum() / 100),
                    "r0": left,
                    "critical_coverage": None if enough is None else float(enough[k]),
                    "coverage": None if best is None else float(best[k] * (self._people[k] > 0)),
                }
            )
        return {
            "groups": groups,
            "doses": None if best is None else float(best @ self._people),
            "doses_at_random": None if at_random is None else float(at_random @ self._people),
        }

    def _enough(self, start: Floats, stop: Floats, r0: float) -> Floats | None:
        """The coverage between these at which R0, which is `r0` at the start, falls to 1."""
        if r0 <= 1 or self.r0(stop) > 1:
            return None
        return start + (stop - start) * brentq(lambda part: self.r0(start + (stop - start) * part) - 1, 0, 1, xtol=1e-7)

    def _by_priority(self, gains: "_Gains") -> Floats | None:
        """Each round of doses goes where a dose lowers R0 most. That need not find the fewest of all."""
        rounds = [np.zeros(self._people.size)]
        while (worth := gains.by_dose(coverage := rounds[-1].copy()) * (coverage < 1)).any():
            k = worth.argmax()
            coverage[k] = min(coverage[k] + self._people.sum() / _ROUNDS / self._people[k], 1)
            rounds.append(coverage)
            if gains.radius < 0.98:
                break
        # The power method only guides. The exact R0 says which round is the first to be enough.
        low, high = 0, len(rounds) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.r0(rounds[middle]) > 1 else (low, middle)
        return self._enough(rounds[low], rounds[high], self.r0(rounds[low]))


class _Gains:
    """The fall in R0 for one dose in each group, from the next-generation matrix's leading eigenvectors."""

    def __init__(self, rare: Invasion, group: np.ndarray, people: Floats) -> None:
        (infection, transfer), keep = generation_matrices(rare), np.flatnonzero(states_that_matter(rare))
        self._infection, self._observation = infection[keep], rare.observation[:, keep]
        self._lifetimes = splu(sparse.csc_array(transfer[keep][:, keep]))
        self._group, self._people, self._sweeps = group[keep], people, _SWEEPS[0]
        self._cases = self._worth = np.full(keep.size, 1 / keep.size)
        self.radius = np.inf

    def by_dose(self, coverage: Floats) -> Floats:
        left = np.append(1 - coverage, 1)[self._group]
        for _ in range(self._sweeps):
            caused = self._infection @ (self._observation @ self._lifetimes.solve(self._cases))
            worth = self._lifetimes.solve(self._observation.T @ (self._infection.T @ (left * self._worth)), trans="T")
            if not ((radius := (left * caused).sum()) > 0 and worth.sum() > 0):
                return np.zeros(coverage.size)
            # Averaged, or a host and its vector would alternate.
            self._cases, self._worth = (
                (self._cases + left * caused / radius) / 2,
                (self._worth + worth / worth.sum()) / 2,
            )
        self.radius, self._sweeps = radius, _SWEEPS[1]
        slopes = np.bincount(self._group, self._worth * caused, coverage.size + 1)[:-1] / (self._worth @ self._cases)
        return np.divide(slopes, self._people, out=np.zeros(slopes.size), where=self._people > 0)
