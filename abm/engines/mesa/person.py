"""A person, who makes one draw in each of a step's two phases."""

from abm.engines.mesa.hooks import hook
from abm.engines.mesa.person_state import PersonInState
from abm.engines.mesa.situations import Situation


class Person(PersonInState):
    """Someone with a `status` (a compartment's name) in a `patch` (a node of the model's graph).

    Both may be assigned to, as may `infectiousness`. `home` is where a commuter lives, and `time_in_status` how long
    the status has lasted. Each key of the scenario's strata is an attribute too, such as `age`, and may be assigned to.
    Override any of these methods to add a behaviour. The others are never called.

    Before each phase the model turns the scenario's rates into probabilities, for each status in each patch. A person
    then picks one of the possible outcomes with a single uniform random number.
    """

    @hook
    def step(self) -> None:
        """Whatever this person does at the start of each step."""

    @hook
    def choose_transition(self) -> Situation | None:
        """What the infection phase does to this person: a new `status` (None for death), or nothing."""
        return self.model._transitions.choose(self)

    @hook
    def choose_move(self) -> Situation | None:
        """Where the migration phase takes this person: a new `patch`, or None to stay."""
        return self.model._moves.choose(self)

    @hook
    def transition_factor(self, to: str | None) -> float:
        """Multiplies this person's rate of passing to that status, or with None of dying."""
        return 1.0

    @hook
    def travel_factor(self, to: str) -> float:
        """Multiplies this person's rate of travelling to that patch, a commuter's way home included."""
        return 1.0

    @hook
    def infectiousness_factor(self) -> float:
        """Multiplies this case's part in the force of infection, on top of `infectiousness`."""
        return 1.0

    @hook
    def on_birth(self) -> None:
        """Called once this person has been born."""

    @hook
    def on_infection(self, infector: "Person | None") -> None:
        """Called once this person has become a case. An initial, imported or assigned case has no infector."""

    @hook
    def on_arrival(self, origin: str | None) -> None:
        """Called once this person has come from that patch, or with None has been added by an intervention."""
