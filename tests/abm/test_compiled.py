"""The interpreter and the compile cache."""

import os
import subprocess
import sys

import numba
import numpy as np

import abm
import patchmodel
from abm.compiled import jit
from abm.compiled.interpreter import apply
from abm.engines.binomial.kernel import binomial_steps
from patchmodel.expressions.operations import ELEMENTWISE, Op
from tests.support.models import everything

FILL_TABLE = """
from abm.compiled import alias, jit
print(alias.alias_table(0.5, 512, 1).sum(), sum(jit._kernels[alias._fill_alias_table].stats.cache_hits.values()))
"""


def test_every_operation_means_what_it_does_in_numpy():
    compiled = numba.njit(lambda op, a, b: apply(op, a, b))
    values = [0.0, 0.4, -0.4, 1.0, 2.5, -3.0, np.inf, np.nan]
    assert set(ELEMENTWISE) == set(Op) - {Op.TOTAL, Op.NETWORK}
    for op, function in ELEMENTWISE.items():
        pairs = np.array([(a, b) for a in values for b in values])
        with np.errstate(all="ignore"):
            expected = function(*pairs.T[: getattr(function, "nin", 2)])
        np.testing.assert_allclose(
            [compiled(int(op), a, b) for a, b in pairs], 1.0 * expected, rtol=1e-14, err_msg=op.name
        )


def test_no_scenario_or_parameter_recompiles():
    short = patchmodel.load("two-patch", time={"end": 3})
    for scenario in (short, short.with_parameters({"beta": [0, 0.1], "k1": 0}), short.scaled(2), everything()):
        abm.simulate(scenario)
    assert len(jit._kernels[binomial_steps].signatures) == 1


def fill_table(cache, processes=1):
    command, environment = [sys.executable, "-c", FILL_TABLE], os.environ | {"EPIPATCH_CACHE": str(cache)}
    running = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(processes)]
    return sorted(process.communicate()[0].split() for process in running)


def test_concurrent_runs_compile_once_and_a_bad_cache_does_no_harm(tmp_path):
    first, second = fill_table(tmp_path / "cache", processes=2)
    assert (first[1], second) == ("0", [first[0], "1"])
    for file in tmp_path.rglob("*.nb[ci]"):
        file.write_bytes(b"damaged")
    assert fill_table(tmp_path / "cache") == [first]
    (tmp_path / "not a folder").touch()
    assert fill_table(tmp_path / "not a folder" / "cache") == [first]
