"""Some runs side by side, one in each SIMD *lane* (an array's last axis): either one run, or whole vectors of lanes."""

from typing import NamedTuple

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.vectors import WIDTH
from abm.engines.state import State
from abm.samplers.binomial import KEY, OTHER_KEY, blank_words
from abm.samplers.screening import ROW, Words
from patchmodel.arrays import Ints, Mask


class Lanes(NamedTuple):
    """Arrays by state or by slot have spare rows, for the dead, for what is not counted, and for vectors to end in."""

    run: Ints  # its place in the state. Any further lanes stay empty.
    running: Mask
    people: Ints  # state, lane
    incidence: Ints  # slot, lane
    words: Words  # with each lane's key, or with one run's in all places
    capped: Ints
    fault: Ints  # the label of a draw whose rate is impossible or explodes, and its lane


def load_lanes(state: State, runs: Ints, states: int, width: int) -> Lanes:
    people, words = aligned((states + WIDTH, width), np.int64), blank_words()
    incidence = aligned((state.incidence.shape[1] + 1, width), np.int64)
    people[:states, : runs.size], incidence[:-1, : runs.size] = state.people[runs, :states].T, state.incidence[runs].T
    keys, places = state.streams[runs, 0], ROW if width == 1 else runs.size
    words[KEY : KEY + places], words[OTHER_KEY : OTHER_KEY + places] = keys >> 32, keys & (2**32 - 1)
    return Lanes(runs, np.ones(runs.size, bool), people, incidence, words, state.capped[runs], np.zeros(2, np.int64))


def store_lanes(lanes: Lanes, state: State, time: float) -> None:
    """The step loop has already stored the people and time of those that a rule has stopped."""
    runs, running, people = lanes.run, lanes.run[lanes.running], people_by_run(lanes)
    state.people[running, : people.shape[1]], state.time[running] = people[lanes.running], time
    state.incidence[runs], state.capped[runs] = lanes.incidence[:-1, : runs.size].T, lanes.capped


def people_by_run(lanes: Lanes) -> Ints:
    """A view."""
    return lanes.people[:-WIDTH, : lanes.run.size].T
