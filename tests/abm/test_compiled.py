"""The interpreter and the compile cache."""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from filelock import FileLock

import abm
import patchmodel
from abm.compiled.operations import apply
from abm.engines.binomial.kernel import binomial_steps
from patchmodel.compiled import cache, jit, notice
from patchmodel.compiled.fingerprint import fingerprint
from patchmodel.expressions.operations import ELEMENTWISE, Op
from tests.support.models import everything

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
# Two workers compile behind a progress bar.
IN_WORKERS = """
from types import SimpleNamespace
from abm.scheduling import submitting
from epipatch.cli.terminal import progress_bar

def work():
    import mine

with progress_bar() as progress, submitting(SimpleNamespace(in_threads=False, code_token=""), work, 2) as submit:
    progress("Runs", 2)
    [future.result() for future in [submit(), submit()]]
"""


def test_every_operation_means_what_it_does_in_numpy():
    compiled = numba.njit(lambda op, a, b: apply(op, a, b))
    values = [0.0, 0.4, -0.4, 1.0, 2.5, -3.0, np.inf, np.nan]
    assert set(ELEMENTWISE) == set(Op) - {Op.TOTAL, Op.NETWORK, Op.RESIDENTS, Op.OWN, Op.SUM_STRATA, Op.CONTACTS}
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


def start(folder, source=KERNEL, kept_in="cache", **environment):
    """The source must be in a file, since Numba caches nothing else."""
    if not (script := folder / "script.py").exists() or script.read_text() != source:  # another may be reading it
        script.write_text(source)
    environment |= {"EPIPATCH_CACHE": str(folder / kept_in), "PYTHONDONTWRITEBYTECODE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, script], env=os.environ | environment, **pipes)


def outcome(process):
    """The kernel's answer, how often it was read from the cache, and the lines on standard error."""
    printed, said = process.communicate()
    return [*printed.split(), *said.splitlines()]


def test_concurrent_runs_compile_once_and_a_bad_cache_does_no_harm(tmp_path):
    first, second = sorted(map(outcome, [start(tmp_path), start(tmp_path)]))
    assert first in (["7", "0", notice.COMPILING], ["7", "0", notice.WAITING])
    assert second in (["7", "1"], ["7", "1", notice.WAITING])
    for file in tmp_path.rglob("*.nb[ci]"):
        file.write_bytes(b"damaged")
    assert outcome(start(tmp_path)) == ["7", "0", notice.COMPILING]
    (tmp_path / "not a folder").touch()
    assert outcome(start(tmp_path, kept_in="not a folder/cache")) == ["7", "0", notice.NOT_KEPT]


def test_a_comment_recompiles_nothing_but_a_changed_helper_or_constant_does(tmp_path):
    def run(source):
        return outcome(start(tmp_path, source))

    assert run(KERNEL) == ["7", "0", notice.COMPILING]
    assert run("# A comment.\n\n" + KERNEL.replace("Doubles", "Makes twice")) == ["7", "1"]
    assert run(KERNEL.replace("2 * x", "4 * x")) == ["13", "0", notice.COMPILING]
    assert run(KERNEL.replace("OFFSET = 1", "OFFSET = 2")) == ["8", "0", notice.COMPILING]


@pytest.mark.parametrize("is_compiling", [True, False])
def test_a_wait_is_announced_once_and_only_if_the_other_is_compiling(is_compiling, tmp_path, monkeypatch):
    def kernel(x):
        return x + 2

    said, arguments = [], (kernel, (numba.int64,), {})
    monkeypatch.setenv("EPIPATCH_CACHE", str(tmp_path))
    if not is_compiling:
        cache.compiled(*arguments)
    monkeypatch.setattr(notice, "_said", set())
    monkeypatch.setattr(notice, "_show", said.append)
    with ThreadPoolExecutor(1) as thread:
        with FileLock(tmp_path / f"kernel-{fingerprint(*arguments)}.lock"):
            waiting, began = thread.submit(cache.compiled, *arguments), time.monotonic()
            while not said and time.monotonic() - began < (30 if is_compiling else 0.5):
                time.sleep(0.01)
        assert waiting.result()(1) == 3
    assert said == [notice.WAITING] * is_compiling


def test_workers_announce_once_and_above_the_progress_bar(tmp_path):
    (tmp_path / "mine.py").write_text(KERNEL)
    terminal = {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": "100"}
    said = start(tmp_path, IN_WORKERS, **terminal).communicate()[1]
    lines = f"{notice.COMPILING}|{notice.WAITING}"
    assert len(re.findall(lines, said)) == 1
    assert re.search(f"\x1b\\[2K({lines})\n", said)  # the bar is erased first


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
