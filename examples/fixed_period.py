"""A fixed infectious period, in place of the scenario's exponential one."""

import epipatch


class FixedPeriod(epipatch.Person):
    period = 10.0

    def transition_factor(self, to):
        return 0 if to == "R" else 1

    def step(self):
        if self.status == "I" and self.time_in_status >= self.period:
            self.status = "R"
