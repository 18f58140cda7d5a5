"""Expressions that are valid, but unlikely to do what was meant."""

from collections.abc import Iterator, Sequence

from patchmodel.errors import quoted
from patchmodel.expressions.dates import date_in
from patchmodel.expressions.operations import COMPARISONS, Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node, render
from patchmodel.expressions.uses import sources_of
from patchmodel.schema import Section, Spec


def expression_doubts(spec: Spec) -> Iterator[str]:
    for number, transition in enumerate(spec.disease.transitions, 1):
        source = transition.source
        # Not deaths, which crowding often makes grow with the square.
        if source and transition.target and _has_factor(parse(transition.rate), source):
            yield (
                f"disease.transitions[{number}]: a rate is per person in {quoted(source)}, so with the factor {source} "
                f"the flow grows with {source} squared. Leave the factor out, or write {source}^1 if you mean it."
            )
        if transition.target in spec.disease.infected and _waits_for_nobody(parse(transition.rate), spec):
            yield (
                f"disease.transitions[{number}]: in the ODE, the first trace of a case ends a flow that lasts only "
                "while there are exactly 0, so it does nothing there. Compare with < 1 instead."
            )
    for place, text in _expressions(spec):
        if date := date_in(text):
            yield (
                f"{place}: {quoted(date)} looks like a date, but is read as arithmetic. For a time, give [time] a "
                "start and write it like 2020-03-16. If you mean the arithmetic, write one of its numbers with .0."
            )
        if "==" in text or "!=" in text:
            yield from (f"{place}: {doubt}" for doubt in _equalities(parse(text), spec))


def _expressions(spec: Spec) -> Iterator[tuple[str, str]]:
    places: dict[str, object] = {f"parameters.{name}": entry for name, entry in spec.parameters.items()}
    places |= {f"variables.{name}": entry for name, entry in spec.variables.items()}
    sections: dict[str, Sequence[Section]] = {
        "disease.transitions": spec.disease.transitions,
        "migration": spec.migration,
        "commuting": spec.commuting,
    }
    for section, blocks in sections.items():
        places |= {f"{section}[{k}]": sources_of(block) for k, block in enumerate(blocks, 1)}
    for k, block in enumerate(spec.interventions, 1):
        places |= {f"interventions[{k}].parameters.{name}": entry for name, entry in block.parameters.items()}
    for place, entry in places.items():
        yield from ((place, text) for text in _texts(entry))


def _texts(entry: object) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, list):
        for part in entry:
            if not isinstance(part, float):
                yield from _texts(part)


def _equalities(node: Node, spec: Spec) -> Iterator[str]:
    if not isinstance(node, Apply):
        return
    if node.op in (Op.EQUAL, Op.NOT_EQUAL):
        flowing = set().union(*[_flowing(operand, spec) for operand in node.operands])
        if "t" in flowing:
            yield (
                f"in {quoted(render(node))}, the two sides are equal only for an instant. The ODE and gillespie never "
                "see that, and the stepped engines see it for a whole step or not at all. For a spell, write it like "
                "10 <= t < 11; for something that happens at once, use an intervention's move or add."
            )
        elif flowing and 0 not in node.operands:
            yield f"in {quoted(render(node))}, the ODE passes a value without being equal to it. Compare with <= or >=."
    for operand in node.operands:
        yield from _equalities(operand, spec)


def _waits_for_nobody(node: Node, spec: Spec) -> bool:
    if not isinstance(node, Apply):
        return False
    if node.op is Op.EQUAL and 0 in node.operands:
        return any(_flowing(operand, spec).intersection(spec.disease.infected) for operand in node.operands)
    return any(_waits_for_nobody(operand, spec) for operand in node.operands)


def _flowing(node: Node, spec: Spec) -> set[str]:
    """The time and the counts with which it changes continuously, rather than in jumps."""
    found, waiting = set(), [node]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Apply) and node.op not in (Op.FLOOR, Op.CEIL, *COMPARISONS):
            waiting += node.operands
        elif isinstance(node, str) and node not in found:
            found.add(node)
            waiting.append(parse(spec.variables.get(node, 0.0)))
    return found & {"t", "N", *spec.disease.compartments}


def _has_factor(node: Node, name: str) -> bool:
    if not isinstance(node, Apply):
        return node == name
    factors = {Op.MULTIPLY: node.operands, Op.DIVIDE: node.operands[:1]}.get(node.op, ())
    return any(_has_factor(factor, name) for factor in factors)
