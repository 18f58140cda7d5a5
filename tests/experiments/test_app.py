"""The app, in a real browser."""

import http.client
import re
import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import abm
import patchmodel
from abm.engines.mesa.model_class import ModelClass
from epipatch.app import backdrop, sources
from epipatch.app.live import Live
from epipatch.app.sliders import sliders_of
from epipatch.app.theory import work_out
from patchmodel import ScenarioError
from patchmodel.loading import catalog_text
from tests.support.command import epipatch
from tests.support.models import sir
from tests.support.programs import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# Runs take a moment to build, as large ones do, so that a click can come before the new run.
APP = """
import time, abm
from epipatch.cli import main
build = abm.PatchModel
abm.PatchModel = lambda *given, **named: time.sleep(1.5) or build(*given, **named)
main()
"""
expect.set_options(timeout=60_000)


@pytest.fixture
def url():
    Path("mine.toml").write_text(sir(title="<b>Mine</b>").to_toml())
    command = [sys.executable, "-c", APP, "app", "two-towns", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as app:
        try:
            yield re.search(r"http://127.0.0.1:\d+", app.stdout.readline())[0]
        finally:
            app.send_signal(signal.SIGINT)
            said = app.communicate(timeout=30)[1]
    assert "Traceback" not in said


@pytest.fixture
def page(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser", "google-chrome"), args=QUIET
        )
        page, troubles = browser.new_page(viewport={"width": 1400, "height": 900}), []
        page.route(
            lambda other: not other.startswith(url), lambda route: (troubles.append(route.request.url), route.abort())
        )
        page.on("response", lambda response: response.status >= 400 and troubles.append(response.url))
        page.goto(url)
        yield page
        browser.close()
    assert not troubles


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def choose(page, name):
    page.locator(".v-select").click()
    page.locator(".v-list-item").get_by_text(name, exact=True).click()


def test_a_visit(page, url):
    r0, extinction, clock = (page.locator(f".{name}") for name in ("r0", "extinction", "clock"))
    expect(r0).to_have_text("R0 = 2")
    expect(extinction).to_contain_text("50%")
    expect(page.locator("img.picture")).to_have_count(2)

    page.locator(".parameter").first.get_by_role("slider").press("End")
    expect(r0).to_have_text("R0 = 8")
    # At once, while the run with the old value is still shown.
    stepped = patchmodel.load("two-towns").with_parameters({"beta": 1.6})
    model = abm.PatchModel(stepped, rng=1)
    for _ in range(6):
        page.get_by_role("button", name="Step").click()
        model.step()
        susceptible = sum(person.status == "S" for person in model.agents)
        expect(clock).to_contain_text(f"Time {model.now:g}: S {susceptible:,},")
    assert susceptible < 1999
    expect(extinction).to_contain_text("12.5%")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    scenario = patchmodel.load(tomllib.loads(download.value.path().read_text()))
    assert scenario.parameters == {"beta": 1.6, "gamma": 0.2, "travel": 0.001}
    assert scenario.to_toml() == stepped.to_toml()

    page.get_by_role("button", name="Play").click()
    expect(clock).to_contain_text(re.compile(r"Time \d\d"))
    page.get_by_role("button", name="Reset").click()
    expect(clock).to_contain_text("Time 0: S 1,999")
    expect(page.locator(".band")).to_contain_text("200 runs")

    type_in(page, "gamma", "9")
    expect(page.get_by_text("The largest step that works")).to_be_visible()
    expect(r0).to_have_text("R0 = 8")
    type_in(page, "gamma", "beta / 4")
    expect(r0).to_have_text("R0 = 4")
    expect(page.get_by_text("The largest step that works")).to_have_count(0)

    choose(page, "mine.toml")
    expect(r0).to_have_text("R0 = 3")
    expect(page.get_by_text("<b>Mine</b>")).to_be_visible()
    choose(page, "fisherfolk")
    expect(page.get_by_text("no disease-free equilibrium")).to_be_visible()
    expect(page.get_by_label("Size: a factor on the people")).to_have_value("100")

    Path("dropped.txt").write_text(sir("0.5 * I / N").to_toml())
    box, browser = page.locator(".solara-file-drop").bounding_box(), page.context.new_cdp_session(page)
    dragged = {"items": [], "files": [str(Path("dropped.txt").resolve())], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": kind, "x": box["x"] + 9, "y": box["y"] + 9, "data": dragged})
    expect(r0).to_have_text("R0 = 5")

    for headers, status in (({}, 200), ({"Origin": "http://other.invalid"}, 403), ({"Host": "other.invalid"}, 403)):
        connection = http.client.HTTPConnection(url.removeprefix("http://"))
        connection.request("GET", "/", headers=headers)
        assert connection.getresponse().status == status
        connection.close()


def test_a_port_that_is_taken_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in epipatch("app", "--port", taken.getsockname()[1], "--no-browser", status=2).stderr


def test_a_page_reads_no_file_but_those_on_offer(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/s.toml").write_text(sir().to_toml())
    with pytest.raises(ScenarioError, match="Choose another"):
        sources.load("elsewhere/s.toml")
    text = catalog_text("two-towns")
    assert sources.uploaded("s.toml", text.encode("utf-16")).patches == ("Ash", "Birch")
    with pytest.raises(ScenarioError, match="needs other files"):
        sources.uploaded("s.toml", text.replace('"complete"', '{ file = "elsewhere/s.toml" }').encode())


def test_sliders_are_for_the_parameters_that_are_free_and_used():
    parameters = {
        "extra": 0,
        "period": "2 * 5",
        "contacts": [1, 2],
        "spare": 1,
        "gamma": "1 / period",
        "beta": "contacts + extra",
    }
    sliders = sliders_of(sir(parameters=parameters, patches={"count": 2}))
    assert {slider.name: slider.at(100) for slider in sliders} == {"period": 20, "contacts": [2, 4], "extra": 0.5}


def test_a_classs_own_parameters_have_sliders_that_reach_the_run_and_the_band():
    class Masked(abm.Person):
        leak, days, is_on, word = 0.5, 4, True, "text"

        def infectiousness_factor(self):
            return self.leak

    model_class, base = ModelClass.of(Masked), sir(initial={"S": 30, "I": 10}, time={"end": 2, "step": 1})
    sliders = {slider.name: slider.at(110) for slider in sliders_of(base, model_class)}
    assert sliders == {"leak": 1.1, "days": 9, "is_on": 1, "beta": 0.66, "gamma": 0.22}
    theory = work_out(base, {"leak": 0.0, "beta": 1.0}, 1, model_class)
    assert (theory.r0, "only the scenario" in theory.notes[-1]) == ("10", True)
    live = Live(theory.scenario, 1, theory.model_class)
    live.advance(2)
    assert live.totals[-1][0] == 30
    assert (backdrop._work_out(theory.scenario, theory.model_class)[1].sel(compartment="S") == 30).all()


def test_too_many_people_run_on_a_compiled_engine_and_a_fault_ends_a_run():
    large = Live(sir().scaled(1000), seed=3)
    large.advance(99)
    assert (large.engine, large.is_over, large.people) == ("binomial", True, None)
    assert (large.counts == abm.simulate(large.scenario, seed=3)["people"].values[0, -1]).all()
    failing = Live(sir("0.1 * (2.5 - t)"), seed=1)
    failing.advance(10)
    assert (failing.times, "the rate is -0.05" in failing.fault) == ([0, 3], True)
