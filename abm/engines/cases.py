"""The cases of a run, as the engines that have individuals hand them to the line list."""

from typing import NamedTuple

from patchmodel.arrays import Floats, Ints

# In place of an infector.
NOBODY, UNKNOWN = -1, -2  # the latter where a user's class has assigned the status


class Cases(NamedTuple):
    """Those of one step. The first of a run's are its initial cases."""

    step: int  # how many are done when they first count as infected
    person: Ints
    state: Ints
    infector: Ints
    infector_state: Ints
    infectiousness: Floats
