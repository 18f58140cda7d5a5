"""Transitions that are valid, but unlikely to do what was meant."""

from collections.abc import Iterator

from patchmodel.errors import quoted
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.schema import Spec


def doubts(spec: Spec) -> Iterator[str]:
    for number, transition in enumerate(spec.disease.transitions, 1):
        source = transition.source
        # Not deaths, which crowding often makes grow with the square.
        if source and transition.target and _has_factor(parse(transition.rate), source):
            yield (
                f"disease.transitions[{number}]: a rate is per person in {quoted(source)}, so with the factor {source} "
                f"the flow grows with {source} squared. Leave the factor out, or write {source}^1 if you mean it."
            )


def _has_factor(node: Node, name: str) -> bool:
    if not isinstance(node, Apply):
        return node == name
    factors = {Op.MULTIPLY: node.operands, Op.DIVIDE: node.operands[:1]}.get(node.op, ())
    return any(_has_factor(factor, name) for factor in factors)
