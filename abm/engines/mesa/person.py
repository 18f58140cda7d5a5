"""A person, who makes one draw in each of a step's two phases."""

from bisect import bisect_right

from abm.engines.mesa.bookkeeping import PersonInState
from abm.engines.mesa.situations import Situation


class Person(PersonInState):
    """Someone with a `status` (a compartment's name) in a `patch` (a node of the model's graph).

    Both may be assigned to, as may `infectiousness`, which counts if the scenario has a distribution for it. `home`
    is where a commuter lives. Override the `choose_` methods to add a behaviour.

    Before each phase the model turns the scenario's rates into probabilities, for each status in each patch. A person
    then picks one of the possible outcomes with a single uniform random number.
    """

    def choose_transition(self) -> Situation | None:
        """What the infection phase does to this person: a new `status` (None for death), or nothing."""
        model = self.model
        outcomes, cumulative_probabilities = model._transitions.by_state[self._state]
        return outcomes[bisect_right(cumulative_probabilities, model.random.random())]

    def choose_move(self) -> Situation | None:
        """Where the migration phase takes this person: a new `patch`, or None to stay."""
        model = self.model
        outcomes, cumulative_probabilities = model._moves.by_state[self._state]
        return outcomes[bisect_right(cumulative_probabilities, model.random.random())]
