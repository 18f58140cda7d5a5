"""The sidebar's parts. Users' text goes into plain labels only, never into Markdown or HTML."""

from collections.abc import Callable
from typing import Any

import solara

from epipatch.app import sources
from epipatch.app.hooks import Player
from epipatch.app.sliders import POSITIONS, Slider
from experiments.frame.arguments import value_of
from experiments.reports.style import COLOURS
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import quoted

_MOST_UPLOAD = 20_000_000


@solara.component
def Buttons(player: Player, is_outdated: bool, on_reset: Callable[[], None]) -> None:
    """A run that is outdated is about to be replaced, so a step in it would be lost."""
    playing = player.is_playing
    with solara.Column():
        with solara.Row(justify="space-between"):
            for label, action, is_on in (
                ("Reset", on_reset, True),
                ("Pause" if playing else "Play", lambda: player.set_playing(not playing), player.can_run or playing),
                ("Step", player.step, player.can_run and not playing and not is_outdated),
            ):
                solara.Button(label, action, color=COLOURS[0], outlined=True, disabled=not is_on)
        solara.SliderInt("Speed", player.speed, min=1, max=5, on_value=player.set_speed, thumb_label=False)


@solara.component
def Chooser(name: str, on_choice: Callable[[str, Callable[[], Scenario]], None]) -> None:
    def on_file(file: Any) -> None:
        def read() -> Scenario:
            if file["size"] > _MOST_UPLOAD:
                raise ScenarioError(f"{quoted(file['name'])} is over 20 MB. Start with: epipatch app FILE")
            return sources.uploaded(file["name"], file["file_obj"].read())

        on_choice(file["name"], read)

    names = list(dict.fromkeys([*sources.names(), name]))
    solara.Select(
        "Scenario", values=names, value=name, on_value=lambda new: on_choice(new, lambda: sources.load(new)), dense=True
    )
    solara.FileDrop("Or drop a scenario file here", on_file=on_file)


@solara.component
def Parameter(slider: Slider, on_value: Callable[[str, Any], None]) -> None:
    position, set_position = solara.use_state(slider.start)
    text, set_text = solara.use_state(slider.text(slider.start))

    def on_slide(new: int) -> None:
        if new != position:
            set_position(new)
            set_text(slider.text(new))
            on_value(slider.name, slider.at(new))

    def on_text(new: str) -> None:
        if new != text:
            value = value_of(new.strip())
            set_text(new)
            set_position(position if (near := slider.position_of(value)) is None else near)
            on_value(slider.name, value)

    with solara.Row(gap="8px", classes=["parameter"], style={"align-items": "center"}):
        with solara.Div(style={"width": "46%"}):
            solara.InputText(
                slider.name, text, on_text, disabled=not slider.can_be_typed, dense=True, hide_details=True
            )
        with solara.Div(style={"width": "54%"}):
            solara.SliderInt("", position, min=0, max=POSITIONS, on_value=on_slide, thumb_label=False)
