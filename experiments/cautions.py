"""Keeps a study's warnings, so that its stored result and its report carry them too."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from patchmodel import ScenarioWarning


@contextmanager
def collected_cautions() -> Iterator[list[str]]:
    """The list is filled when the block ends, with each ScenarioWarning once. Other warnings pass."""
    cautions: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        yield cautions
    for warning in caught:
        if not issubclass(warning.category, ScenarioWarning):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif str(warning.message) not in cautions:
            cautions.append(str(warning.message))


def warn_of(cautions: list[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, ScenarioWarning, stacklevel=4)
