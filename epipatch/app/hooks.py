"""What a page does in the background."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import solara

from epipatch.app.live import Live
from patchmodel import ScenarioError

_FRAME_SECONDS, _LONGEST_DRAWING = 0.1, 10
_FRAMES = 200  # in a whole run, at the middle speed
Value = TypeVar("Value")


class Player(NamedTuple):
    can_run: bool
    is_playing: bool
    set_playing: Callable[[bool], None]
    step: Callable[[], None]
    speed: int  # from 1 to 5
    set_speed: Callable[[int], None]


def use_work(
    work: Callable[[threading.Event], Value | None], dependencies: list[Any]
) -> tuple[Value | None, str, bool]:
    """In a thread, whenever the dependencies change. Gives the last good value, the fault, and whether it is busy."""
    last = solara.use_ref(None)

    def attempt(cancelled: threading.Event) -> str:
        try:
            value = work(cancelled)
        except (ScenarioError, MemoryError) as error:
            return str(error) or "This needs more memory than there is."
        last.current = last.current if value is None else value
        return ""

    result = solara.use_thread(attempt, dependencies, intrusive_cancel=False)
    is_busy = result.state not in (solara.ResultState.FINISHED, solara.ResultState.ERROR)
    return last.current, repr(result.error) if result.error else result.value or "", is_busy


def use_player(live: Live | None) -> Player:
    speed, set_speed = solara.use_state(3)
    playing, set_playing = solara.use_state(False)
    frame, set_frame = solara.use_state(0)
    drawn = solara.use_memo(threading.Event, [])
    solara.use_effect(drawn.set, [frame])

    def advance(steps: int, stop: threading.Event | None = None) -> None:
        if live:
            live.advance(steps, stop)
            set_frame(lambda frame: frame + 1)

    def play(stop: threading.Event) -> None:
        while playing and live and not stop.is_set():
            began, stride = time.monotonic(), live.last_step / _FRAMES * 3 ** (speed - 3)
            drawn.clear()
            advance(max(1, round(stride)), stop)
            drawn.wait(_LONGEST_DRAWING)  # Solara gives up on a page that changes faster than it is drawn
            if live.is_over:
                set_playing(False)
            # Always a little, so that a slider that is moved gets its turn.
            stop.wait(max(_FRAME_SECONDS / min(stride, 1) ** 0.5 - (time.monotonic() - began), 0.04))

    solara.use_thread(play, [playing, live, speed], intrusive_cancel=False)
    return Player(bool(live and not live.is_over), playing, set_playing, lambda: advance(1), speed, set_speed)
