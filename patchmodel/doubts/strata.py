"""Contacts and rates by stratum that are valid, but unlikely to do what was meant."""

import json
from collections.abc import Iterator

from patchmodel.contact_summary import mixing_of
from patchmodel.doubts.ageing import ageing_doubts
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.expressions.uses import names_behind, sources_of, sources_of_events
from patchmodel.reciprocity import doubt_of_direction
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import Scenario, spec_of
from patchmodel.schema import Transition


def strata_doubts(scenario: Scenario) -> Iterator[str]:
    spec = spec_of(scenario)
    if not spec.strata:
        return
    used = names_behind(spec, [*map(sources_of, spec.rate_blocks), *sources_of_events(spec)])
    for mixing in mixing_of(scenario):
        if mixing.name not in used:
            yield f"contacts.{mixing.name}: no rate uses it. Write it like beta * {mixing.name}(I / N)."
        elif doubt := doubt_of_direction(mixing.matrix, mixing.people, "the initial people"):
            yield f"contacts.{mixing.name}: {doubt}"
    scope = Scope(spec, scenario.patches)
    for number, transition in enumerate(spec.disease.transitions, 1):
        yield from (f"disease.transitions[{number}]: {doubt}" for doubt in _transition_doubts(transition, scope))
    yield from ageing_doubts(scenario, scope)


def _transition_doubts(transition: Transition, scope: Scope) -> Iterator[str]:
    several = {key for key, labels in scope.strata.labels.items() if len(labels) > 1}
    if transition.source is None:
        keys = scope.term(transition.rate).keys & several
        for key in sorted(keys - transition.among.keys()):
            label = json.dumps(transition.into[key])
            yield (
                f"the rate differs by {key}, and only its value for {label} is taken. For what all groups produce "
                f"together, write it like sum_strata(fertility * N). If that one is meant, "
                f"add in = {{ {key} = {label} }}."
            )
        for key in sorted(several & transition.among.keys() & transition.into.keys() - keys):
            yield f"in has no effect, since the rate is the same for every {key}. To count only those, write own(N)."
    elif transition.among and _divides_by(parse(transition.rate), transition.source):
        name = transition.source
        yield (
            f"the rate is divided by {name}, which counts all strata, but acts only on some. For a fixed number in "
            f"each of those, divide by own({name}). If all are meant, write sum_strata({name})."
        )


def _divides_by(node: Node, name: str) -> bool:
    if not isinstance(node, Apply) or node.op in (Op.OWN, Op.SUM_STRATA, Op.CONTACTS):
        return False
    return (node.op is Op.DIVIDE and node.operands[1] == name) or any(_divides_by(one, name) for one in node.operands)
