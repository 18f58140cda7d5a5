"""Engine `gillespie`: no step error, at a cost that grows with the number of events."""

import numpy as np

from abm.compiled.generator import as_words
from abm.compiled.jit import call_kernel
from abm.engine import Batch, output_columns
from abm.fates import NO_WATCH, Fates, Watch, fresh_fates
from abm.gillespie.dependencies import Dependencies
from abm.gillespie.kernel import DONE, ENDLESS, MOST_EVENTS, Outputs, run_events
from abm.gillespie.layout import make_layout
from abm.gillespie.propensities import Work
from abm.gillespie.values import fresh_values
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.scenario import system_of
from patchmodel.system import By
from patchmodel.whole_people import whole_people


class GillespieEngine:
    name = "gillespie"
    step = 0.0
    in_threads = True

    def __init__(self, scenario: Scenario, by: By) -> None:
        self._system = system = system_of(scenario)
        self._initial = whole_people(system)
        self._times = scenario.times
        program = Dependencies(system)
        self._layout, self._template = make_layout(system, program), program.template
        self._column = output_columns(system, by)
        self._cancelled = np.zeros(1, np.int64)

    def run(self, streams: Streams) -> Batch:
        runs, times = len(streams), self._times
        recorded = np.zeros((runs, times.size, self._system.inputs), np.int64)
        fates = fresh_fates(np.tile(self._initial, (runs, 1)), patches=0)
        self._run_events(streams, Outputs(times, self._column, recorded), NO_WATCH, fates)
        return Batch(recorded.reshape(runs, times.size, len(self._system.patches), -1), fates.capped)

    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        self._run_events(streams, Outputs(np.empty(0), self._column, np.empty((0, 0, 0), np.int64)), watch, fates)

    def cancel(self) -> None:
        self._cancelled[0] = 1

    def _run_events(self, streams: Streams, outputs: Outputs, watch: Watch, fates: Fates) -> None:
        system, layout = self._system, self._layout
        work = Work(
            np.zeros(system.inputs, np.int64),
            fresh_values(self._template),
            np.zeros(2 * layout.bundles.size),
            np.zeros(2 * max(layout.groups.size, 1)),
        )
        fates.people[:, -1] = 1
        model = float(self._times[-1]), system.uses_time, self._cancelled
        fault, run, time = call_kernel(run_events, layout, work, as_words(streams), outputs, watch, fates, *model)
        if fault == ENDLESS:
            raise ScenarioError(
                f"{system.name}: at time {time:g}, with {fates.people[run, :-1].sum():,} people, the rest of one run "
                f"would take over {MOST_EVENTS:.0e} events. Use the binomial engine, or an earlier time.end; "
                "if the population explodes, check the birth rates."
            )
        if fault != DONE:
            for phase in system.phases:
                system.rates(phase, fates.people[run, :-1].astype(float), time)  # names the rate at fault
            raise ScenarioError(
                f"{system.name}: a rate has no finite bound near time {time:g}. Look for a division by "
                "something that passes through 0, and bound it with min(...)."
            )
