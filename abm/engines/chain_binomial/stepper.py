"""A family of parameter sets, prepared for stepping."""

import numpy as np

from abm.compiled.aligned import aligned
from abm.compiled.code import encode
from abm.compiled.vectors import WIDTH
from abm.engines.chain_binomial.across_cells import make_queues
from abm.engines.chain_binomial.plan import make_plan
from abm.engines.chain_binomial.probabilities import Probabilities
from abm.engines.chain_binomial.settings import make_agenda
from abm.engines.chain_binomial.step_loop import Timing
from abm.engines.stopping import infected_homes
from patchmodel.arrays import Floats, Ints
from patchmodel.parameter_sets.variants import Family
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By


class Stepper:
    def __init__(self, family: Family, by: By) -> None:
        system, clock = system_of(family.scenario), clock_of(family.scenario)
        self.family, self.system, self.clock = family, system, clock
        lengths = float(clock.end), float(clock.step), float(clock.last_step)
        self.timing = Timing(clock.steps, clock.numerator, clock.denominator, *lengths)
        self.times, self.columns, self.homes = clock.times, system.columns(by), infected_homes(system)
        self.plans = make_plan(system.disease, system, system.slots(by)), make_plan(system.movement, system, None)
        # Without conditions this is never run, and any program gives it the right type.
        conditions = encode(system.programs[2], system) if system.programs[2:] else self.plans[0].code
        self.agenda = make_agenda(system, conditions)

    def workspace(self, members: Ints, width: int, earlier: "Workspace | None") -> "Workspace":
        """For runs with these parameter sets. The earlier one, if it will do, has its steady probabilities ready."""
        members = np.resize(members, width)
        return earlier if earlier and np.array_equal(earlier.members, members) else Workspace(self, members)


class Workspace:
    """What the kernels work out from the parameters in each lane. It holds nothing else about any run."""

    def __init__(self, stepper: Stepper, members: Ints) -> None:
        def by_lane(by_set: Floats) -> Floats:
            return aligned((by_set.shape[1], members.size), fill=by_set[members % len(by_set)].T)

        family, system = stepper.family, stepper.system
        self.members, self.width, self._programs = members, members.size, system.programs
        templates = [*family.templates, *[program.template[None] for program in system.programs[2:]]]
        self.values = list(map(by_lane, templates))  # by program: the two phases', and then the conditions'
        self.probabilities = tuple(
            Probabilities(
                values,
                by_lane(weights),
                aligned((system.states + WIDTH, self.width)),
                aligned((weights.shape[1], self.width)),
                np.full(1, np.nan),
            )
            for values, weights in zip(self.values, family.weights, strict=False)
        )
        self.queues = make_queues(max(plan.channels.size for plan in stepper.plans) if self.width == 1 else 0)

    def set_settings(self, settings: Floats) -> None:
        """By run, in the order of the lanes."""
        for program, values in zip(self._programs, self.values, strict=True):
            program.set_settings(values[:, : len(settings)], settings.T)
        for probabilities in self.probabilities:
            probabilities.step[0] = np.nan
