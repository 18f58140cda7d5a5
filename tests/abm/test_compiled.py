"""The interpreter and the compile cache."""

import os
import subprocess
import sys
import time

import numba
import numpy as np

import abm
import patchmodel
from abm.compiled.interpreter import apply
from abm.engines.binomial.kernel import binomial_steps
from patchmodel.compiled import jit
from patchmodel.expressions.operations import ELEMENTWISE, Op
from tests.support.models import everything

FILL_TABLE = """
from patchmodel.compiled import jit
from abm.samplers import alias
print(alias.alias_table(0.5, 512, 1).sum(), sum(jit._kernels[alias._fill_alias_table].stats.cache_hits.values()))
"""
KERNEL = """
from patchmodel.compiled import jit
OFFSET = 1

@jit.helper
def double(x):
    "Doubles it."
    return 2 * x + OFFSET

def kernel(x):
    return double(x)

print(jit.call_kernel(kernel, 3), sum(jit._kernels[kernel].stats.cache_hits.values()))
"""


def test_every_operation_means_what_it_does_in_numpy():
    compiled = numba.njit(lambda op, a, b: apply(op, a, b))
    values = [0.0, 0.4, -0.4, 1.0, 2.5, -3.0, np.inf, np.nan]
    assert set(ELEMENTWISE) == set(Op) - {Op.TOTAL, Op.NETWORK, Op.RESIDENTS}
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


def test_a_comment_recompiles_nothing_but_a_changed_helper_or_constant_does(tmp_path):
    def run(source):
        (tmp_path / "mine.py").write_text(source)
        environment = os.environ | {"EPIPATCH_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, tmp_path / "mine.py"], env=environment, text=True).split()

    assert run(KERNEL) == ["7", "0"]
    assert run("# A comment.\n\n" + KERNEL.replace("Doubles", "Makes twice")) == ["7", "1"]
    assert run(KERNEL.replace("2 * x", "4 * x")) == ["13", "0"]
    assert run(KERNEL.replace("OFFSET = 1", "OFFSET = 2")) == ["8", "0"]


def test_old_kernels_are_pruned_and_the_users_files_are_not(tmp_path, monkeypatch):
    def folder(name, days_unused, file="numba/kernel.nbi"):
        (path := tmp_path / name / file).parent.mkdir(parents=True)
        path.touch()
        os.utime(tmp_path / name, (time.time() - days_unused * 86400,) * 2)
        return name

    def new_kernel(x):
        return x + 1

    versions = [folder(f"steps-{k:016x}", days_unused=k) for k in range(6)]
    folder(f"forgotten-{0:016x}", days_unused=31)
    users = [folder("notes", 99), folder(f"notes-{0:016x}", 99, file="a/notes.txt")]
    monkeypatch.setenv("EPIPATCH_CACHE", str(tmp_path))
    assert jit.call_kernel(new_kernel, 1) == 2
    left = {path.name for path in tmp_path.iterdir() if not path.name.startswith("new_kernel")}
    assert left == {*versions[:4], *users}
