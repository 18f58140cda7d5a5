"""Contact tracing with quarantine."""

import epipatch


class Traceable(epipatch.Person):
    def on_infection(self, infector):
        self.quarantined, self.contacts = False, []
        if infector is not None:
            infector.contacts.append(self)

    def step(self):
        if self.status == "I" and self.time_in_status >= self.model.delay:
            self.quarantined = True  # diagnosed
            while self.contacts:
                contact = self.contacts.pop()
                if self.random.random() < self.model.coverage:
                    contact.quarantined = True

    def infectiousness_factor(self):
        return 0 if self.quarantined else 1


class Tracing(epipatch.PatchModel):
    person_class = Traceable
    delay = 8.0  # from infection to diagnosis
    coverage = 0.9  # the proportion of a case's contacts who are found
