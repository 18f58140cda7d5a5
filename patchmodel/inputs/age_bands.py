"""Regroups ages: from the single years or bands that a source has into the scenario's, weighted by population."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted

_NUMBER = r"(\d{1,3}(?:\.\d+)?)"
_CLOSED = re.compile(rf"[\[(]?{_NUMBER} ?(?:-|–|—|to|_|,|\.\.) ?{_NUMBER}[\])]?")  # noqa: RUF001
_OPEN = re.compile(rf"(?:>=|≥) ?{_NUMBER}|\[?{_NUMBER} ?(?:\+|plus|(?:and|or) (?:over|older|above)|, ?inf[\])])")
_YOUNGEST = re.compile(rf"(?:<|under|less than) ?{_NUMBER}")
Band = tuple[float, float]  # from this age, and below that one


def is_band(label: str) -> bool:
    return _bounds(label) is not None


def _bounds(label: str) -> Band | None:
    """The upper one as it is written, which may or may not be included."""
    text = re.sub(r"^(ages?|aged|y)[ _]?(?=[\d<])| ?\b(years?|yrs?)( old)?\b|(?<=\d)y$", "", label.strip().casefold())
    if found := _CLOSED.fullmatch(text):
        return float(found[1]), float(found[2])
    if found := _OPEN.fullmatch(text):
        return float(found[1] or found[2]), math.inf
    if found := _YOUNGEST.fullmatch(text):
        return 0.0, float(found[1])
    return (float(text), float(text)) if re.fullmatch(_NUMBER, text) else None


def bands_of(labels: Sequence[str], what: str) -> list[Band]:
    """In the order given. Both 0-4, 5-9 and 0-5, 5-10 are bands of five years."""
    written = {}
    for label in labels:
        if (bounds := _bounds(label)) is None:
            raise ScenarioError(f"{quoted(label)}, in {what}, is no range of ages. Write it like 7, 5-9 or 75+.")
        written[label] = bounds
    order, stops, gap = sorted(written, key=written.__getitem__), {}, 1.0
    for younger, older in pairwise(order):
        stops[younger], gap = written[older][0], written[older][0] - written[younger][1]
        if gap not in (0, 1) or stops[younger] == written[younger][0]:
            raise ScenarioError(
                f"in {what}, {quoted(younger)} is followed by {quoted(older)}. Give every age one group, without gaps."
            )
    stops[order[-1]] = written[order[-1]][1] + gap
    return [(written[label][0], stops[label]) for label in labels]


class Regrouping:
    """`population` is by age label. Without it, each of the source's bands must lie within one of ours."""

    def __init__(self, source: Sequence[str], target: Sequence[str], population: Mapping[str, float] | None) -> None:
        atoms = source if population is None else list(population)
        people = np.ones(len(atoms)) if population is None else np.array(list(population.values()), float)
        if people.min() < 0:
            raise ScenarioError(
                f"population: {quoted(atoms[int(people.argmin())])} has {people.min():g}. Make it 0 or more."
            )
        remedy = "Give a population by finer ages" if population else "Give a population by single years of age"
        ours = _within(atoms, target, "[strata]", f"{remedy}, or use groups that end where these do.")
        theirs = _within(atoms, source, "the table", "Give the population in the table's groups, or by finer ages.")
        both = (ours * people) @ theirs.T
        self.people = theirs @ people  # by band
        # By group and band: what proportion of the group is in the band, and of the band in the group.
        self.means, self.sums = _proportions(both, target), _proportions(both.T, source).T

    def contacts(self, matrix: Floats) -> Floats:
        """A group's contacts are its members' mean, and contacts with a group are the sum of those with its members."""
        return self.means @ matrix @ self.sums.T


def _within(atoms: Sequence[str], groups: Sequence[str], what: str, remedy: str) -> Floats:
    """By group and atom: 1 where it lies in that group."""
    (low, high), (start, stop) = np.array(bands_of(atoms, "the ages")).T, np.array(bands_of(groups, what)).T
    inside = (start[:, None] <= low) & (high <= stop[:, None])
    if (lost := ~inside.any(axis=0)).any():
        k = int(lost.argmax())
        if low[k] < start.min() or high[k] > stop.max():
            remedy = "Widen the first or the last group, as in 75+, or leave those ages out with ignore."
        raise ScenarioError(f"the ages {quoted(atoms[k])} lie within no one group of {what}. {remedy}")
    return 1.0 * inside


def _proportions(people: Floats, labels: Sequence[str]) -> Floats:
    if (empty := ~people.any(axis=1)).any():
        raise ScenarioError(f"nobody is of the ages {quoted(labels[int(empty.argmax())])}. Give numbers for all ages.")
    return people / people.sum(axis=1, keepdims=True)
