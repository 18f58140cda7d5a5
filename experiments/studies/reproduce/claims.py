"""Published values beside ours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from experiments.reports.document import Section


@dataclass(frozen=True)
class Claim:
    """`published` is empty where the source gives no value, and otherwise as it was printed."""

    quantity: str
    ours: Any  # a number or several
    published: str = ""
    reason: str = ""  # for a difference

    @property
    def values(self) -> list[float]:
        return [float(value) for value in np.ravel(self.ours)]

    @property
    def agrees(self) -> bool | None:
        """To the published digits. None if no number was published."""
        if not (printed := self._printed):
            return None
        return len(printed) == len(self.values) and all(
            Decimal(ours).quantize(theirs) == theirs for ours, theirs in zip(self.values, printed, strict=True)
        )

    @property
    def shown(self) -> str:
        """With the published digits, and with more where those would hide what we found."""
        if len(printed := self._printed) == len(self.values) and np.isfinite(self.values).all():
            rounded = [Decimal(ours).quantize(theirs) + 0 for ours, theirs in zip(self.values, printed, strict=True)]
            if rounded == printed or np.allclose(np.array(rounded, float), self.values, rtol=1e-3, atol=0):
                return ", ".join(map(str, rounded))
        return ", ".join(f"{value:.{5 if self.published else 7}g}" for value in self.values)

    @property
    def _printed(self) -> list[Decimal]:
        return [Decimal(word) for word in self.published.split(",")] if self.published[:1] in set("-0123456789") else []


@dataclass(frozen=True)
class Reproduction:
    source: str  # who published it, and how we read it
    claims: Sequence[Claim]
    sections: Sequence[Section] = field(default_factory=list)
