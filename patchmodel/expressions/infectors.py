"""Splits a rate of infection, term by term, into what each infected compartment contributes."""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from patchmodel.expressions.operations import ELEMENTWISE, SUMS, Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.expressions.uses import names_present
from patchmodel.schema import Spec

INFECTIOUSNESS = "infectiousness of "
_SAMPLE = 50
# Whether an operation rises or falls with each operand. The others rise.
_SIGNS = {
    **dict.fromkeys([Op.SUBTRACT, Op.DIVIDE, Op.GREATER, Op.GREATER_EQUAL], ({1}, {-1})),
    **dict.fromkeys([Op.NEGATE, Op.ACOS, Op.LESS, Op.LESS_EQUAL], ({-1}, {1})),
    **dict.fromkeys([Op.MOD, Op.EQUAL, Op.NOT_EQUAL, Op.ABS, Op.SIN, Op.COS, Op.COSH], ({1, -1}, {1, -1})),
    Op.POWER: ({1}, {1, -1}),
}


class Part(NamedTuple):
    """One term of a rate."""

    infector: str | None  # None for a source outside
    rate: Node


def parts_of(rate: float | str, spec: Spec, weighted: bool = False) -> list[Part]:
    """They add up to the rate. Infected people in a denominator or a factor like exp(-I) are not infectors."""
    return _Splitter(spec).parts(with_infectiousness(rate, spec) if weighted else parse(rate))


def sample_of_parts(rate: float | str, spec: Spec) -> list[Part]:
    """Like `parts_of`, but of very many only the first few for each infector, which tell the rate's form."""
    return _Splitter(spec, _SAMPLE).parts(parse(rate))


def infectors_among(names: list[str], term: Node, spec: Spec) -> set[str]:
    """Those of these compartments that would be infectors in the term, if they too were listed as infected."""
    disease = spec.disease.model_copy(update={"infected": [*spec.disease.infected, *names]})
    parts = _Splitter(spec.model_copy(update={"disease": disease}), _SAMPLE).parts(term)
    return {name for name in names if any(part.infector == name for part in parts)}


def with_infectiousness(rate: float | str, spec: Spec) -> Node:
    """Each infector multiplied by its mean infectiousness, under a name that no user can write."""
    return _Splitter(spec).weighted(parse(rate))


def may_grow_with_infected(term: Node, spec: Spec) -> bool:
    """By its form, taking every number, parameter and count to be positive.

    N counts as a whole population, unless others are taken from it, as in N - S - R or 1 - S / N.
    """
    uninfected = set(spec.disease.compartments).difference(spec.disease.infected)

    @cache
    def directions(node: Node, n_grows: bool) -> frozenset[int]:
        if not isinstance(node, Apply):
            if node in spec.variables:
                return directions(parse(spec.variables[str(node)]), n_grows)
            return frozenset([1] if node in spec.disease.infected or (node == "N" and n_grows) else [])
        n_grows = n_grows or (node.op is Op.SUBTRACT and not uninfected.isdisjoint(names_present(spec, node, True)))
        ways = [directions(operand, n_grows) for operand in node.operands]
        moves = zip(_SIGNS.get(node.op, ({1}, {1})), ways, strict=False)
        return frozenset(sign * direction for either, own in moves for sign in either for direction in own)

    return 1 in directions(term, False)


def added(nodes: list[Node]) -> Node:
    return reduce(lambda some, more: Apply(Op.ADD, (some, more)), nodes)


class _Splitter:
    def __init__(self, spec: Spec, most: int | None = None) -> None:
        self._infected, self._variables, self._most = spec.disease.infected, spec.variables, most
        self._known: dict[Node, list[Part]] = {}
        self._limits: dict[tuple[Node, str | None], float | None] = {}
        self._faint = cache(self._faint_in)

    def parts(self, node: Node) -> list[Part]:
        if node not in self._known:
            parts = self._split(node)
            if self._most and len(parts) > self._most:
                infectors = dict.fromkeys(part.infector for part in parts)
                parts = [part for name in infectors for part in [p for p in parts if p.infector == name][: self._most]]
            self._known[node] = parts if any(part.infector for part in parts) else [Part(None, node)]
        return self._known[node]

    def weighted(self, node: Node, inside: bool = False) -> Node:
        """`inside` is a function such as 1 - exp(-I), which is 0 without cases."""
        if isinstance(node, str) and node in self._variables and (inside or self.parts(node)[0].rate != node):
            return self.weighted(parse(self._variables[node]), inside)
        if not isinstance(node, Apply):
            return Apply(Op.MULTIPLY, (node, INFECTIOUSNESS + str(node))) if node in self._infected else node
        if not inside and not any(part.infector for part in self.parts(node)):
            return node
        if node.op is Op.MULTIPLY and not inside:
            split, other = sorted(node.operands, key=self._rank)
            return Apply(node.op, (other, self.weighted(split, inside)))
        if node.op is Op.DIVIDE:
            return Apply(node.op, (self.weighted(node.operands[0], inside), node.operands[1]))
        inside = inside or node.op not in {Op.ADD, *SUMS} - {Op.RESIDENTS}
        return Apply(node.op, tuple(self.weighted(operand, inside) for operand in node.operands))

    def _split(self, node: Node) -> list[Part]:
        if isinstance(node, str) and node in self._variables:
            return self.parts(parse(self._variables[node]))
        if not isinstance(node, Apply):
            return [Part(node if isinstance(node, str) and node in self._infected else None, node)]
        left, right = node.operands[0], node.operands[-1]
        if node.op is Op.ADD:
            return self.parts(left) + self.parts(right)
        if node.op is Op.DIVIDE:
            return [part._replace(rate=Apply(node.op, (part.rate, right))) for part in self.parts(left)]
        if node.op is Op.MULTIPLY:
            split, other = sorted((left, right), key=self._rank)
            return [part._replace(rate=Apply(node.op, (other, part.rate))) for part in self.parts(split)]
        if node.op in SUMS:
            return [part._replace(rate=Apply(node.op, (part.rate, *node.operands[1:]))) for part in self.parts(left)]
        if self._without_cases(node) != 0:
            return []
        # Such as I^0.9 or 1 - exp(-I - A): shared out by what a little of each would do alone.
        alone = {name: self._faint(node, name) for name in self._infected}
        alone = {name: rate for name, rate in alone.items() if self._without_cases(rate, among=name) != 0}
        together = Apply(Op.DIVIDE, (node, added(list(alone.values())))) if alone else node
        return [
            Part(name, Apply(Op.MULTIPLY, (together, rate)) if len(alone) > 1 else node) for name, rate in alone.items()
        ]

    def _rank(self, factor: Node) -> tuple[bool, bool]:
        """First the factor that is 0 without cases, then one that has any infector."""
        return self._without_cases(factor) != 0, not any(part.infector for part in self.parts(factor))

    def _faint_in(self, node: Node, name: str) -> Node:
        """With a thousandth of this compartment, and none of the other infected."""
        if isinstance(node, Apply):
            return Apply(node.op, tuple(self._faint(operand, name) for operand in node.operands))
        if node in self._variables:
            return self._faint(parse(self._variables[str(node)]), name)
        return Apply(Op.MULTIPLY, (1e-3, node)) if node == name else 0.0 if node in self._infected else node

    def _without_cases(self, node: Node, among: str | None = None) -> float | None:
        """The value when nobody is infected, except `among` these, if that is the same whatever else holds."""
        if not isinstance(node, Apply):
            if node in self._variables:
                return self._without_cases(parse(self._variables[str(node)]), among)
            return node if isinstance(node, float) else 0.0 if node in self._infected and node != among else None
        if (node, among) not in self._limits:
            self._limits[node, among] = _folded(node.op, [self._without_cases(part, among) for part in node.operands])
        return self._limits[node, among]


def _folded(op: Op, values: list[float | None]) -> float | None:
    if op in (Op.RESIDENTS, Op.OWN):
        return values[0]
    if op is Op.POWER and values[1] == 0:
        return 1.0
    if (values[0] == 0 and op in (Op.DIVIDE, Op.POWER, *SUMS)) or (0 in values and op in (Op.MULTIPLY, Op.MIN)):
        return 0.0
    if None in values or op in SUMS:
        return None
    with np.errstate(all="ignore"):
        return float(ELEMENTWISE[op](*np.array(values, float)[:, None])[0])
