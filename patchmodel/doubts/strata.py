"""Strata, contacts and ageing that are valid, but unlikely to do what was meant."""

from collections.abc import Iterator

from patchmodel.contact_summary import mixing_of
from patchmodel.errors import quoted
from patchmodel.expressions.uses import names_behind, sources_of, sources_of_events
from patchmodel.resolve.ageing import key_of
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import Scenario, spec_of, system_of

_FAR_NEARER = 2.5  # times
_CLEAR = 0.05  # an imbalance that no rounding explains


def strata_doubts(scenario: Scenario) -> Iterator[str]:
    spec = spec_of(scenario)
    if not spec.strata:
        return
    used = names_behind(spec, [*map(sources_of, spec.rate_blocks), *sources_of_events(spec)])
    for mixing in mixing_of(scenario):
        given, transposed = mixing.imbalance(), mixing.imbalance(transposed=True)
        if mixing.name not in used:
            yield f"contacts.{mixing.name}: no rate uses it. Write it like beta * {mixing.name}(I / N)."
        elif given > max(_CLEAR, _FAR_NEARER * transposed):
            yield (
                f"contacts.{mixing.name}: the matrix seems to be transposed. Two groups have as many contacts with "
                f"each other in all, but among the initial people these are {given:.0%} out of balance, and only "
                f"{transposed:.0%} the other way round. A row must be one person's contacts with each group. If yours "
                "are in the columns, add transpose = true."
            )
    yield from _births_by_the_newborn(scenario)
    yield from _ageing_after_the_end(scenario)


def _births_by_the_newborn(scenario: Scenario) -> Iterator[str]:
    spec = spec_of(scenario)
    ages, scope = {key_of(block, tuple(spec.strata)) for block in spec.ageing}, Scope(spec, scenario.patches)
    for number, birth in enumerate(spec.disease.transitions, 1):
        if birth.source is None and birth.target not in spec.disease.infected:
            for key in sorted(ages & scope.term(birth.rate).keys - birth.among.keys()):
                yield (
                    f"disease.transitions[{number}]: the rate differs by {key}, and is taken for the newborn's own, "
                    f"{quoted(birth.into.get(key))}. For births to parents of all ages, write it like "
                    "sum_strata(fertility * N)."
                )


def _ageing_after_the_end(scenario: Scenario) -> Iterator[str]:
    spec, schedule = spec_of(scenario), system_of(scenario).schedule
    times = zip(schedule.pulse_times, schedule.pulses, strict=True) if schedule and spec.ageing else ()
    acting = {pulse.entry for time, pulse in times if time <= spec.time.end and not isinstance(pulse, range)}
    for number, block in enumerate(spec.ageing, 1):
        if block.every is not None and f"ageing[{number}]" not in acting:
            yield f"ageing[{number}]: it first comes after time.end, so it does nothing."
