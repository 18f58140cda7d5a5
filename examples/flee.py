"""People who flee when prevalence is high."""

import epipatch


class Fearful(epipatch.Person):
    def travel_factor(self, to):
        alarmed = self.model.alarmed
        if to in alarmed:
            return 0
        return self.model.haste if self.patch in alarmed else 1


class Flee(epipatch.PatchModel):
    person_class = Fearful
    alarm = 0.05  # the prevalence at which people leave
    haste = 20.0  # how many times as fast they then travel

    def step(self):
        self.alarmed = {
            patch for patch in self.graph if len(self.people_in(patch, "I")) > self.alarm * len(self.people_in(patch))
        }
        super().step()
