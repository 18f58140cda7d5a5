"""One run's spread as a GIF."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import abm
from abm.engines.registry import Choice
from experiments.reports.patch_map import PatchMap
from experiments.reports.style import COLOURS, house_style, label_time, legend_above, panels
from experiments.studies.run.figures import bands
from patchmodel import Scenario
from patchmodel.calendars import calendar_of, time_in_words
from patchmodel.scenario import system_of

_MOST_FRAMES = 80
_MILLISECONDS, _PAUSE = 100, 1500


def write_animation(path: Path, scenario: Scenario, results: xr.Dataset, engine: Choice) -> None:
    """Of the first run of the first engine that reaches half of the highest example's peak."""
    results, times = results.isel(engine=[0]), scenario.times
    peaks = results["examples"].values[0].max(axis=1)
    replicate = int(np.argmax(2 * peaks >= peaks.max()))
    run = abm.simulate(scenario, engine=engine, first=replicate, seed=results.attrs["seed"], workers=1)["people"][0]
    run, calendar = run.sum(list(scenario.strata)), calendar_of(results["time"].attrs)
    infected = run.sel(compartment=system_of(scenario).case_compartments).sum(["patch", "compartment"]).values
    # Little happens once the disease is gone.
    last = (
        min(int(np.flatnonzero(infected).max(initial=0) * 1.1) + 1, times.size - 1)
        if infected.any()
        else times.size - 1
    )
    with house_style():
        figure, (left, right) = panels(2, height=3)
        figure.set_dpi(110)
        canvas, patches = FigureCanvasAgg(figure), PatchMap(left, scenario)
        ode = results["ode"].sel(compartment=system_of(scenario).case_compartments).sum(["patch", "compartment"])
        legend = bands(right, results["infected_total"], ode)
        [course] = right.plot(times, infected, color=COLOURS[1])
        right.set(ylabel="Infected", xlim=(0, times[last]))
        label_time(right, results["time"])
        shown = patches.legend if patches.has_pies else {}
        legend_above(figure, shown | {f"Run {replicate}": course} | legend, columns=6)
        clock, frames = left.set_title("Time 0"), []
        for k in np.unique(np.linspace(0, last, _MOST_FRAMES).round().astype(int)):
            patches.show_proportions(run.values[k].astype(float))
            course.set_data(times[: k + 1], infected[: k + 1])
            clock.set_text(f"{right.get_xlabel()}: {time_in_words(float(times[k]), calendar)}")
            canvas.draw()
            figure.set_layout_engine(None)  # or the panels would shift from frame to frame
            frames.append(
                Image.fromarray(np.array(canvas.buffer_rgba()))
                .convert("RGB")
                .quantize(method=Image.Quantize.FASTOCTREE)
            )
    durations = [_MILLISECONDS] * (len(frames) - 1) + [_PAUSE]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations, loop=0)
