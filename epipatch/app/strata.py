"""The page's picture of attack rates and curves by stratum."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from epipatch.app.backdrop import Backdrop
from epipatch.app.pictures import png_of
from epipatch.app.theory import one_at_a_time
from experiments.reports.strata_figures import attack_rates, prevalence_lines
from experiments.reports.style import house_style, label_time, literal
from patchmodel.labels import coordinates

_MOST_KEYS = 3


def strata_picture(backdrop: Backdrop) -> bytes:
    """A row for each key."""
    time = xr.Dataset(coords=coordinates(backdrop.scenario, marked=True))["time"]
    rows = list(backdrop.strata.items())[:_MOST_KEYS]
    with one_at_a_time, house_style():
        figure = Figure(figsize=(9.2, 2.9 * len(rows)), dpi=140, layout="constrained")
        for (key, found), (left, right) in zip(rows, figure.subplots(len(rows), 2, squeeze=False), strict=True):
            rates = attack_rates(left, found.ode, found.runs.expand_dims(engine=[""]), found.people, room=16)
            lines = prevalence_lines(right, time.values, np.nan_to_num(found.prevalence), found.ode[key].values)
            label_time(right, time)
            right.set_ylabel("Proportion infected, in the ODE")
            for ax, legend in ((left, rates), (right, lines)):
                labels = [literal(label, 24) for label in legend]
                columns = len(labels) if sum(map(len, labels)) < 36 else 3
                ax.legend(
                    legend.values(),
                    labels,
                    loc="lower center",
                    bbox_to_anchor=(0.5, 1),
                    ncols=columns,
                    handlelength=1.2,
                    columnspacing=1,
                )
        return png_of(figure)
