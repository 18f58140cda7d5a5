"""`import epipatch` and `python -m epipatch`."""

import subprocess
import sys

import pytest

import abm
import epipatch
import experiments
import ode_reference
import patchmodel


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)


def test_it_has_every_public_name_and_no_other():
    packages = patchmodel, abm, ode_reference, experiments
    public = {name: getattr(package, name) for package in packages for name in package.__all__}
    assert {name: getattr(epipatch, name) for name in dir(epipatch)} == public
    with pytest.raises(AttributeError, match="'epipatch' has no attribute 'simulation'"):
        _ = epipatch.simulation


@pytest.mark.parametrize(
    ("code", "not_loaded"),
    [
        ("import epipatch", {"numpy", "pydantic", "typer"}),
        (
            "import epipatch; epipatch.r0(epipatch.load('two-patch')); epipatch.load('vihiga').step",
            {"numba", "mesa", "matplotlib"},
        ),
    ],
)
def test_it_loads_only_what_is_used(code, not_loaded):
    done = python("-c", f"{code}; import sys; print(*sys.modules)")
    assert done.returncode == 0, done.stderr
    assert not not_loaded & set(done.stdout.split())


def test_the_module_is_the_command():
    assert "350 people in 2 patches" in python("-m", "epipatch", "check", "two-patch").stdout
    refused = python("-m", "epipatch", "check", "no-such-scenario")
    assert (refused.returncode, "no-such-scenario" in refused.stderr) == (2, True)
