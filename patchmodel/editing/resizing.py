"""The same model among more people or fewer, who are whole."""

import numpy as np

from patchmodel.scenario import Scenario, initial_entries, system_of
from patchmodel.whole_people import is_fractional


def resized(scenario: Scenario, size: float) -> Scenario:
    """Like `scaled`, with the initial people rounded. At least one case is left if there was any."""
    scaled = scenario.scaled(size)
    system = system_of(scaled)
    if not is_fractional(system.initial).any():
        return scaled
    people = system.tally_by_stratum(system.initial)
    cases = people * system.infected[:, None]
    # Rounding the running sums keeps every total to within one person.
    whole = np.diff(np.rint(people.ravel().cumsum()), prepend=0).reshape(people.shape)
    if cases.any() and not whole[:, system.infected].any():
        patch, _, stratum = place = np.unravel_index(cases.argmax(), cases.shape)
        most = patch, whole[patch, :, stratum].argmax(), stratum
        whole[most] -= whole[most] > 0
        whole[place] = 1
    return scaled.with_initial(initial_entries(scaled, whole))
