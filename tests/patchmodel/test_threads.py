"""Work in several threads neither loses warnings nor silences later ones."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import ode_reference
import patchmodel
from patchmodel import ScenarioWarning
from patchmodel.cautions import collected_warnings, warn


@pytest.fixture
def threads_take_short_turns():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def test_solving_and_choosing_steps_in_a_pool_leaves_the_filters_as_they_were(threads_take_short_turns):
    def work(beta):
        scenario = patchmodel.load("two-towns", parameters={"beta": beta})
        return scenario.step, ode_reference.solve(scenario)["people"].values.tolist()

    betas = [0.2 + k / 100 for k in range(12)]
    expected, before = list(map(work, betas)), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, betas)) == expected
    assert warnings.filters == before


def test_a_thread_collects_only_its_own_warnings():
    collecting, warned = threading.Event(), threading.Event()

    def collect():
        with collected_warnings() as collected:
            collecting.set()
            warned.wait()
            warn("inside")
        return collected

    with ThreadPoolExecutor(1) as pool:
        collected = pool.submit(collect)
        collecting.wait()
        try:
            with pytest.warns(ScenarioWarning, match="outside"):
                warn("outside")
        finally:
            warned.set()
    assert collected.result() == ["inside"]
