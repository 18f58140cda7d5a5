"""The strata into which people are divided: every combination of one label for each key, such as age and risk."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchmodel.arrays import Ints, Mask
from patchmodel.caching import Caching
from patchmodel.errors import ScenarioError, quoted, suggestion

Chosen = Mapping[str, str | Sequence[str]]  # by key: one label or several


@dataclass(frozen=True)
class Strata(Caching):
    """They are numbered with the last key changing fastest. Without any key there is one, which holds everyone."""

    labels: dict[str, tuple[str, ...]]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __bool__(self) -> bool:
        return bool(self.labels)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(self.labels)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))

    @cached_property
    def codes(self) -> dict[str, Ints]:
        """By key and stratum: the position of its label."""
        return dict(zip(self.keys, np.indices(self.shape).reshape(len(self.shape), len(self)), strict=True))

    def labels_of(self, stratum: int) -> dict[str, str]:
        return {key: labels[self.codes[key][stratum]] for key, labels in self.labels.items()}

    def name(self, stratum: int) -> str:
        return in_words(self.labels_of(stratum))

    def check_key(self, key: str) -> None:
        if not self:
            raise ScenarioError(f'there are no strata. Add them, as in strata = {{ {key[:40]} = ["a", "b"] }}.')
        if key not in self.labels:
            raise ScenarioError(f"{quoted(key)} is not a key of [strata]. {suggestion(key, self.labels)}")

    def code(self, key: str, label: str) -> int:
        self.check_key(key)
        if label not in self.labels[key]:
            raise ScenarioError(f"{quoted(label)} is not a label of {key}. {suggestion(str(label), self.labels[key])}")
        return self.labels[key].index(label)

    def chosen(self, choice: Chosen) -> Mask:
        """By stratum. A key that is left out rules out nothing."""
        chosen = np.ones(len(self), bool)
        for key, labels in choice.items():
            codes = [self.code(key, label) for label in ([labels] if isinstance(labels, str) else labels)]
            chosen &= np.isin(self.codes[key], codes)
        return chosen

    def changed(self, into: Mapping[str, str]) -> Ints:
        """By stratum: the one that it becomes with these labels."""
        codes = {key: self.code(key, label) for key, label in into.items()}
        return self._numbered({key: np.full(len(self), code) for key, code in codes.items()})

    def older(self, key: str) -> Ints:
        """By stratum: the one with the next label. The last stays."""
        return self._numbered({key: np.minimum(self.codes[key] + 1, len(self.labels[key]) - 1)})

    def alike(self, keys: Collection[str]) -> Ints:
        """By stratum: the first that has the same labels for these keys."""
        return self._numbered({key: np.zeros(len(self), np.int64) for key in self.keys if key not in keys})

    def differing(self, chosen: Mask) -> list[str]:
        """The keys for which these strata have more than one label."""
        return [key for key, codes in self.codes.items() if np.unique(codes[chosen]).size > 1]

    def _numbered(self, codes: Mapping[str, Ints]) -> Ints:
        if not self:
            return np.zeros(1, np.int64)
        return np.asarray(np.ravel_multi_index(tuple((self.codes | dict(codes)).values()), self.shape))


def in_words(choice: Chosen) -> str:
    """Such as "age 0-4 or 5-9, risk high"."""
    return ", ".join(
        f"{key} {labels if isinstance(labels, str) else ' or '.join(labels)}" for key, labels in choice.items()
    )
