"""The page, laid out as Mesa's are: controls and parameters at the side, and the model in the middle."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara

from epipatch.app import sources
from epipatch.app.backdrop import Backdrop, Painter
from epipatch.app.controls import Buttons, Chooser, Parameter
from epipatch.app.hooks import use_player, use_work
from epipatch.app.live import MOST_AGENTS, Live
from epipatch.app.pictures import CoursePicture, MapPicture
from epipatch.app.sliders import sliders_of
from epipatch.app.strata import strata_picture
from epipatch.app.theory import Theory, work_out
from experiments.frame.arguments import value_of
from experiments.reports.provenance import outline, title_of
from experiments.reports.style import COLOURS
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import spec_of, system_of
from patchmodel.whole_people import size_for_whole_people

_SETTLING_SECONDS = 0.3  # before the pictures follow a slider, so that drawing does not hold up the numbers


@solara.component
def Layout(children: list[Any]) -> None:
    """In place of Solara's, which has tabs and drawers that one page does not need."""
    with solara.Column(gap="0"):
        solara.Text(
            "epipatch", style={"background": COLOURS[0], "color": "white", "padding": "8px 20px", "font-size": "1.2em"}
        )
        solara.Div(children, style={"padding": "12px"})


@solara.component
def Page() -> None:
    first = sources.names()[0]
    (name, base), set_choice = solara.use_state(solara.use_memo(lambda: (first, sources.load(first)), []))
    (fault, cautions), set_remarks = solara.use_state(("", list[str]()))

    painter = solara.use_memo(Painter, [])
    solara.use_effect(lambda: painter.close, [])

    def choose(new: str, read: Callable[[], Scenario]) -> None:
        try:
            with collected_warnings() as noted:
                scenario = read()
        except ScenarioError as error:
            set_remarks((str(error), []))
            return
        set_remarks(("", noted))
        set_choice((new, scenario))

    solara.Title("epipatch")
    solara.Style(".solara-file-drop { height: 40px !important; }")
    with solara.Column():
        Remarks([fault], cautions)
        Study(name, base, painter, choose).key(f"study-{id(base)}")  # another scenario starts afresh


@solara.component
def Study(name: str, base: Scenario, painter: Painter, choose: Callable[[str, Callable[[], Scenario]], None]) -> None:
    values, set_values = solara.use_state(dict[str, Any]())
    size, set_size = solara.use_state(solara.use_memo(lambda: str(size_for_whole_people(system_of(base)) or 1), []))
    seed, set_seed = solara.use_state(1)
    given_class = next(iter(sources.CLASSES), None)
    sliders = solara.use_memo(lambda: sliders_of(base, given_class), [])

    theory, fault, is_thinking = use_work(
        lambda _: work_out(base, values, value_of(size.strip()), given_class), [values, size]
    )
    scenario, model_class = (theory.scenario, theory.model_class) if theory else (None, None)
    live, live_fault, _ = use_work(
        lambda stop: None if stop.wait(_SETTLING_SECONDS) or not scenario else Live(scenario, seed, model_class),
        [scenario, model_class, seed],
    )
    backdrop, backdrop_fault, is_painting = use_work(
        lambda stop: (
            None if stop.wait(_SETTLING_SECONDS) else scenario and painter.backdrop(scenario, stop, model_class)
        ),
        [scenario, model_class],
    )
    is_current = bool(live and live.scenario is scenario and live.model_class is model_class)
    live = live if is_current or not live_fault else None
    is_outdated = is_thinking or not (live and is_current and live.seed == seed)

    player = use_player(live)

    def reset() -> None:
        player.set_playing(False)
        set_seed(seed + 1)

    with solara.Row(gap="20px", style={"flex-wrap": "wrap", "align-items": "start"}):
        with solara.Column(gap="10px", style={"flex": "0 0 350px"}):
            with solara.Card(margin=0):
                Buttons(player, is_outdated, reset)
            with solara.Card(margin=0), solara.Column():
                Chooser(name, choose)
                if scenario:
                    solara.FileDownload(scenario.to_toml, f"{Path(name).stem}.toml", "Download the scenario")
            with solara.Card(margin=0), solara.Column(gap="14px"):
                for slider in sliders:
                    Parameter(slider, lambda key, value: set_values(lambda old: old | {key: value}))
                solara.InputText("Size: a factor on the people", size, set_size, dense=True, hide_details=True)
        with solara.Column(style={"flex": "1 1 500px", "min-width": 0, "max-width": "1200px"}):
            solara.Text(title_of(base), style={"font-size": "1.4em"})
            Remarks(
                [
                    fault and f"{fault} The last valid values are shown." if theory else fault,
                    live_fault,
                    backdrop_fault,
                    live.fault if live else "",
                ],
                live.cautions if live else [],
            )
            if theory:
                Numbers(theory, is_thinking)
            solara.ProgressLinear(is_thinking or is_painting, color=COLOURS[0])
            if live:
                fits = backdrop and backdrop.scenario is live.scenario and backdrop.model_class is live.model_class
                Run(live, backdrop if fits else None, live.steps)


@solara.component
def Remarks(faults: list[str], cautions: list[str]) -> None:
    with solara.Column():
        for show, texts in ((solara.Error, faults), (solara.Warning, cautions)):
            for text in dict.fromkeys(filter(None, texts)):
                show(children=[solara.Text(text)], dense=True)


@solara.component
def Numbers(theory: Theory, is_stale: bool) -> None:
    with solara.Column(gap="2px", style={"opacity": 0.4 if is_stale else 1}):
        solara.Text(f"R0 = {theory.r0}", classes=["r0"], style={"font-size": "1.25em", "font-weight": "bold"})
        solara.Text(
            f"Probability of dying out: {theory.extinction}", classes=["extinction"], style={"font-size": "1.1em"}
        )
        method = "In continuous time. R0 is at the disease-free equilibrium; the probability is for the initial state."
        solara.Text(" ".join([method, *theory.notes]), style={"color": "#55616e", "font-size": "0.9em"})


@solara.component
def Run(live: Live, backdrop: Backdrop | None, steps: int) -> None:
    patches = solara.use_memo(lambda: MapPicture(live.scenario), [live.scenario])
    course = solara.use_memo(
        lambda: CoursePicture(live.scenario, backdrop), [live.scenario, live.model_class, backdrop is None]
    )
    left = solara.use_memo(lambda: patches.png(live), [live, steps])
    right = solara.use_memo(lambda: course.png(live), [live, steps, course])
    totals = ", ".join(
        f"{name} {count:,.0f}" for name, count in zip(live.scenario.compartments, live.totals[-1], strict=True)
    )
    calendar = spec_of(live.scenario).time.calendar
    now = f"Time {live.times[-1]:g}" + (f" ({calendar.words(live.times[-1])})" if calendar else "")
    by_stratum = solara.use_memo(
        lambda: strata_picture(backdrop) if backdrop and backdrop.strata else None,
        [live.scenario, live.model_class, backdrop is None],
    )
    kind = "Mesa agents" if live.engine == "mesa" else f"Over {MOST_AGENTS:,} people, so this run is on {live.engine}"
    kind = f"The agents of {live.model_class.name}" if live.model_class else kind
    with solara.Column(gap="2px"):
        solara.Text(f"{now}: {totals}", classes=["clock"], style={"font-size": "1.1em"})
        with solara.Columns([1, 1], gutters=False):
            for picture in (left, right):
                solara.Image(picture, width="100%", classes=["picture"])
        if by_stratum:
            solara.Image(by_stratum, width="100%", classes=["strata"])
        band = f"The band is of {backdrop.runs} runs." if backdrop else "The ODE and the band are on their way."
        solara.Text(
            f"{outline(live.scenario)}. {kind}, with seed {live.seed}. {band}",
            classes=["band"],
            style={"color": "#55616e", "font-size": "0.9em"},
        )
