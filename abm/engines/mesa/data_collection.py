"""Fills Mesa's DataCollector with one row for each output time, in the way that `batch_run` reads it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import mesa

from patchmodel.cautions import warn


class Rows:
    """Takes the place of a collector's `collect`, since Mesa's habit is that a model calls that itself."""

    def __init__(self, collector: mesa.DataCollector, steps_done: int) -> None:
        self._collector, self._last_is_ours = collector, False
        self.count = max(map(len, [collector._agent_records, *collector.model_vars.values()]))
        self._last_step = steps_done if self.count else -1

    def __call__(self, model: Any) -> None:
        """The user's own row replaces ours for the same time."""
        if self._last_is_ours and self._last_step == model._steps_done and not model._is_mid_step:
            for column in [*self._collector.model_vars.values(), getattr(self._collector, "_collection_steps", [])]:
                del column[-1:]
            self.count -= 1
        self._add(model, is_ours=False)

    def add_if_missing(self, model: Any) -> None:
        if self._last_step != model._steps_done:
            self._add(model, is_ours=True)

    def _add(self, model: Any, is_ours: bool) -> None:
        label = self.count if _is_read_by_position(model) else model._steps_done + model._is_mid_step
        with at_step(model, label):
            type(self._collector).collect(self._collector, model)
        self.count, self._last_is_ours = self.count + 1, is_ours
        self._last_step = -1 if model._is_mid_step else model._steps_done


def collect(model: Any) -> None:
    """Unless there is a row for this time."""
    if isinstance(model.datacollector, mesa.DataCollector):
        rows_of(model).add_if_missing(model)
    elif getattr(model, "_last_collected", None) != model._steps_done:
        model._last_collected = model._steps_done
        model.datacollector.collect(model)


def collect_first_row(model: Any) -> None:
    """Before a subclass's step() has changed anything, unless a reporter needs something that it sets."""
    columns = getattr(model.datacollector, "model_vars", {}).values()
    columns = [*columns, getattr(model.datacollector, "_collection_steps", [])]
    lengths = list(map(len, columns))
    try:
        collect(model)
    except (AttributeError, RuntimeError):  # it is tried again within the step, where an error is let through
        for column, length in zip(columns, lengths, strict=True):
            del column[length:]


def rows_of(model: Any) -> Rows:
    collector = model.datacollector
    if not isinstance(collector.collect, Rows):  # a subclass may put in a new collector at any time
        collector.collect = Rows(collector, model._steps_done)
    return collector.collect


def limit_of_batch_run(model: Any) -> float | None:
    """Its `max_steps`, if Mesa's batch_run is making this model. It tells the model nothing, so we look."""
    frame: FrameType | None = sys._getframe()
    while frame and (frame.f_code.co_name, frame.f_globals.get("__name__")) != ("_model_run_func", "mesa.batchrunner"):
        frame = frame.f_back
    if frame is None:
        return None
    made = frame.f_locals.get("model_cls")
    return None if isinstance(made, type) and not isinstance(model, made) else frame.f_locals.get("max_steps")


def after_step(model: Any) -> None:
    """However a run ends, its last state is its last row."""
    if model.running and model._batch_limit is not None and model._steps_done >= model._batch_limit:
        model.running = False
        warn(
            f"batch_run's max_steps ends the run at time {model.now:g}, before time.end. "
            f"Give max_steps={model._scenario_rules.clock.steps} or more for the whole of it."
        )
    if not model.running and isinstance(model.datacollector, mesa.DataCollector):
        collect(model)
        if _is_read_by_position(model):
            model.steps = rows_of(model).count


def _is_read_by_position(model: Any) -> bool:
    """Before Mesa 3.5, batch_run takes row k for step k, and reads as many rows as `model.steps` says."""
    return model._batch_limit is not None and mesa.__version__.startswith(("3.3.", "3.4."))


@contextmanager
def at_step(model: Any, step: int) -> Iterator[None]:
    """Mesa labels agents' rows with `steps`, or from 3.4 with `time`, and raises both before a step begins."""
    clocks = {"steps": step} | ({"time": float(step)} if hasattr(model.datacollector, "_collection_steps") else {})
    before = {name: getattr(model, name) for name, value in clocks.items() if getattr(model, name, value) != value}
    for name in before:
        setattr(model, name, clocks[name])
    try:
        yield
    finally:
        for name, value in before.items():
            setattr(model, name, value)
