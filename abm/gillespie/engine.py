"""Engine `gillespie`: no step error, at a cost that grows with the number of events."""

import numpy as np

from abm.compiled.generator import as_words
from abm.compiled.jit import call_kernel
from abm.engine import Batch, Outputs, Recorder
from abm.fates import NO_WATCH, Fates, Watch, fresh_fates
from abm.gillespie import abreast
from abm.gillespie.dependencies import Dependencies
from abm.gillespie.kernel import DONE, ENDLESS, MOST_EVENTS, run_events
from abm.gillespie.layout import make_layout
from abm.gillespie.pausing import make_pause, make_wiring
from abm.gillespie.propensities import Work
from abm.gillespie.values import fresh_values
from abm.intervening import Intervening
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
        system.refuse_infectiousness("the gillespie engine", "Use the engine agents or mesa.")
        self._initial, self._times = whole_people(system), scenario.times
        self._recorder, self._cancelled = Recorder(system, by, self._times.size), np.zeros(1, np.int64)
        # The model alone decides, so that a replicate's course never depends on how many there are.
        channels = sum(phase.source.size for phase in system.phases)
        self._is_small = max(channels, system.states) <= abreast.MOST_CHANNELS and not system.uses_time
        self.lanes = abreast.LANES if self._is_small else 1
        if self._is_small:
            self._model = abreast.make_model(system, self._recorder.slots, self._recorder.spare_slot)
        else:
            program = Dependencies(system)
            self._layout, self._template = make_layout(system, program, self._recorder.slots), program.template
            self._wiring = make_wiring(system, program)

    def run(self, streams: Streams) -> Batch:
        outputs, fates = (
            self._recorder.blank(len(streams)),
            fresh_fates(np.tile(self._initial, (len(streams), 1)), patches=0),
        )
        self._run_events(streams, outputs, NO_WATCH, fates)
        return self._recorder.batch(outputs, fates.capped)

    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        self._run_events(streams, self._recorder.blank(0), watch, fates)

    def cancel(self) -> None:
        self._cancelled[0] = 1

    def _run_events(self, streams: Streams, outputs: Outputs, watch: Watch, fates: Fates) -> None:
        system, rest = self._system, (self._times, outputs, watch, fates)
        fates.people[:, -1] = 1
        timeline = Intervening(system, streams) if system.schedule else None
        if self._is_small:
            lanes = abreast.make_lanes(
                system, self._model.channels.size, self._recorder.spare_slot, min(len(streams), abreast.LANES)
            )
            fault, run, time = call_kernel(
                abreast.run_abreast, self._model, lanes, np.ascontiguousarray(streams), *rest, self._cancelled
            )
        else:
            layout = self._layout
            trees = np.zeros(2 * layout.bundles.size), np.zeros(2 * max(layout.groups.size, 1))
            work = Work(np.zeros(system.inputs, np.int64), fresh_values(self._template), *trees)
            pause, fault = make_pause(len(streams), timeline), DONE
            arguments = layout, work, as_words(streams), *rest, self._wiring, pause, system.rates_use_t, self._cancelled
            while fault == DONE and pause.going.any():
                if timeline:
                    timeline.act(np.flatnonzero(pause.going), fates.time[pause.going], fates.people[:, :-1])
                fault, run, time = call_kernel(run_events, *arguments)
        if fault == ENDLESS:
            raise ScenarioError(
                f"{system.name}: at time {time:g}, with {fates.people[run, :-1].sum():,} people, the rest of one run "
                f"would take over {MOST_EVENTS:.0e} events. Use the binomial engine, or an earlier time.end; "
                "if the population explodes, check the birth rates."
            )
        if fault != DONE:
            for phase in system.phases:
                settings = timeline.settings[run] if timeline else None
                system.rates(
                    phase, fates.people[run, :-1].astype(float), time, settings=settings
                )  # names the rate at fault
            raise ScenarioError(
                f"{system.name}: a rate has no finite bound near time {time:g}. Look for a division by "
                "something that passes through 0, and bound it with min(...)."
            )
