"""What is kept of a range of runs: histograms of every count, a few examples, and if wanted the trajectories."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.engines.trajectories import Batch
from abm.ensemble import capping
from experiments.running.accumulator import Kind
from experiments.running.chunks import Arrays
from experiments.studies.run.histograms import MOST_COLUMNS, Histograms, histograms_of, joined, narrowed
from experiments.theory.attack_rates import Attack
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of

EXAMPLES = 30
_VALUES = 100_000_000  # in all histograms together, as long as each has
_FEWEST, _MOST = 100, 2048
_VALUES_AT_ONCE = 2**19
_KEPT = {"people": "summary", "incidence": "incidence_summary"}


class Digest(NamedTuple):
    blocks: list[Histograms]  # of each quantity in turn, some columns at a time
    examples: Ints  # of those among the first runs: everyone infected, by time
    capping: Ints
    trajectories: dict[str, np.ndarray]


class Digester:
    """The quantiles of a sum do not follow from those of its parts, so each sum is a quantity of its own."""

    def __init__(self, scenario: Scenario, keep: bool) -> None:
        system, self.keep = system_of(scenario), keep
        self._cases, self._pathogens = system.cases, system.infected & ~system.cases
        lengths = {"time": scenario.times.size, "patch": len(system.patches)}
        lengths |= {"compartment": len(system.compartments), "transition": len(system.transitions)}
        lengths |= {key: len(labels) for key, labels in system.strata.labels.items()}
        self._keys, self._attack = system.strata.keys, Attack(system)
        self.dimensions: dict[str, tuple[str, ...]] = {
            "summary": ("time", "patch", "compartment", *self._keys),
            "total": ("time", "compartment"),
            "infected": ("time", "patch"),
            "infected_total": ("time",),
            "incidence_summary": ("time", "patch", "transition", *self._keys),
            "incidence_total": ("time", "transition"),
            "arrival": ("patch",),
            "died_out": ("time",),
        }
        for key in self._keys:
            by_key = {f"infected_by_{key}": ("time", key), f"cases_by_{key}": (key,)}
            self.dimensions |= {"patch_total": ("time", "patch", "compartment")} | by_key
        self._has_imports = has_imports(system, scenario.times[-1])
        if self._has_imports:
            self.dimensions |= {"outputs_without_cases": (), "fade_outs": ()}
        self.shapes = {name: tuple(lengths[dim] for dim in dims) for name, dims in self.dimensions.items()}
        self.columns = sum(map(math.prod, self.shapes.values()))
        self.most = min(max(_VALUES // self.columns, _FEWEST), _MOST)
        self._width = min(_VALUES_AT_ONCE // self.most, MOST_COLUMNS)

    @property
    def kind(self) -> Kind[Digest]:
        return Kind(self._join, _size, _pack, self._unpack, _bulk)

    def blocks(self) -> Iterator[tuple[str, slice]]:
        for name, shape in self.shapes.items():
            yield from ((name, slice(k, k + self._width)) for k in range(0, math.prod(shape), self._width))

    def digest(self, numbers: range, batch: Batch) -> Digest:
        people, incidence = batch.people, batch.incidence
        infected = sum((people[..., k] for k in np.flatnonzero(self._cases)), np.zeros(people.shape[:3], np.int64))
        everywhere = np.einsum("rtp->rt", infected)
        is_gone = (everywhere == 0) & ~people[..., self._pathogens].any(axis=(2, 3))
        quantities = {
            "summary": batch.people_by_stratum,
            "total": np.einsum("rtpc->rtc", people),
            "infected": infected,
            "infected_total": everywhere,
            "incidence_summary": batch.incidence_by_stratum,
            "incidence_total": np.einsum("rtpc->rtc", incidence),
            "arrival": first_arrival(infected),
            # Imported cases can bring a disease back, so a run has died out only once it stays free to the end.
            "died_out": np.logical_and.accumulate(is_gone[:, ::-1], axis=1)[:, ::-1],
        }
        if self._keys:
            everyone = np.einsum("rtpcs->rtcs", batch.people_by_stratum)
            quantities["patch_total"] = people
            quantities |= self._attack.by_key(everyone, np.einsum("rtpcs->rcs", batch.incidence_by_stratum))
        if self._has_imports:
            quantities["outputs_without_cases"] = (everywhere == 0).sum(axis=1)
            quantities["fade_outs"] = ((everywhere[:, 1:] == 0) & (everywhere[:, :-1] > 0)).sum(axis=1)
        rows = {name: values.reshape(len(numbers), math.prod(self.shapes[name])) for name, values in quantities.items()}
        return Digest(
            [histograms_of(rows[name][:, columns], self.most) for name, columns in self.blocks()],
            everywhere[: max(EXAMPLES - numbers.start, 0)].copy(),
            capping(batch.capped),
            {
                name: narrowed(rows[kept].reshape(len(numbers), *self.shapes[kept]))
                for name, kept in _KEPT.items()
                if self.keep
            },
        )

    def _join(self, digests: Sequence[Digest]) -> Digest:
        blocks, examples, cappings, kept = zip(*digests, strict=True)
        return Digest(
            [joined(parts, self.most) for parts in zip(*blocks, strict=True)],
            np.concatenate(examples),
            np.sum(cappings, axis=0),
            {name: np.concatenate([part[name] for part in kept]) for name in kept[0]},
        )

    def _unpack(self, arrays: Arrays) -> Digest | None:
        if (self.keep and "people" not in arrays) or f"sizes {len(list(self.blocks())) - 1}" not in arrays:
            return None
        blocks = []
        for k, _ in enumerate(self.blocks()):
            sizes, values, counts, digits, text = (arrays[f"{field} {k}"] for field in Histograms._fields)
            totals = np.array([[int(number) for number in row] for row in text], object) if text.size else None
            blocks.append(Histograms(sizes, values, counts, digits, totals))
        kept = {name: arrays[name] for name in ("people", "incidence") if self.keep}
        return Digest(blocks, arrays["examples"], arrays["capping"], kept)


def first_arrival(infected: np.ndarray) -> Ints:
    """From (..., time, patch): the first output with a whole infected person there, or one past the last."""
    present = infected >= 1
    return np.where(present.any(axis=-2), present.argmax(axis=-2), present.shape[-2])


def _pack(digest: Digest) -> Arrays:
    arrays = {"examples": digest.examples, "capping": digest.capping} | digest.trajectories
    for k, block in enumerate(digest.blocks):
        text = np.array([] if block.totals is None else [list(map(str, row)) for row in block.totals], bytes)
        arrays |= {f"{field} {k}": values for field, values in (block._asdict() | {"totals": text}).items()}
    return arrays


def _bulk(digest: Digest) -> int:
    return sum(values.nbytes for values in digest.trajectories.values())


def _size(digest: Digest) -> int:
    return sum(block.nbytes for block in digest.blocks) + _bulk(digest)
