"""A seed gives the draws and findings that it gave before.

If a change is meant to alter the draws, raise STREAM_VERSION, delete the entries concerned, and record them again.
"""

import re

import pytest

from abm.streams import STREAM_VERSION
from tests.golden.cases import DRAWS, FINDINGS, recorded

NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")


def leaves(found, path=""):
    """Of a sentence only the numbers are pinned, so that it can be reworded."""
    if isinstance(found, dict | list):
        parts = found.items() if isinstance(found, dict) else enumerate(found)
        return {key: leaf for name, part in parts for key, leaf in leaves(part, f"{path}/{name}").items()}
    is_sentence = isinstance(found, str) and found.endswith(".")
    return {path: " ".join(NUMBER.findall(found)) if is_sentence else found}


def test_the_records_are_of_this_stream_version():
    assert STREAM_VERSION == 3


@pytest.mark.parametrize("case", DRAWS)
def test_draws(case):
    assert DRAWS[case]() == recorded("draws")[case]


@pytest.mark.parametrize("case", FINDINGS)
def test_findings(case):
    # Solvers' last digits differ between processors. One run that differed would show far above this.
    expected = {
        path: pytest.approx(leaf, rel=1e-5, abs=1e-7) if isinstance(leaf, float) else leaf
        for path, leaf in leaves(recorded("findings")[case]).items()
    }
    assert leaves(FINDINGS[case]()) == expected
