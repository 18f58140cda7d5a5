"""Splits a rate of infection, term by term, into what each infected compartment contributes."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from patchmodel.expressions.operations import ELEMENTWISE, Op
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import Apply, Node
from patchmodel.schema import Spec

STRENGTH = "strength of "


class Part(NamedTuple):
    """One term of a rate. If it sums over all patches, `within` is the term under its total()."""

    infector: str | None  # None for a source outside
    rate: Node
    within: Node | None = None


def parts_of(rate: float | str, spec: Spec, weighted: bool = False) -> list[Part]:
    """They add up to the rate. Infected people in a denominator or a factor like exp(-I) are not infectors."""
    return _Splitter(spec).parts(with_strengths(rate, spec) if weighted else parse(rate))


def with_strengths(rate: float | str, spec: Spec) -> Node:
    """Each infector multiplied by its mean infectiousness, under a name that no user can write."""
    return _Splitter(spec).weighted(parse(rate))


def added(nodes: list[Node]) -> Node:
    return reduce(lambda some, more: Apply(Op.ADD, (some, more)), nodes)


class _Splitter:
    def __init__(self, spec: Spec) -> None:
        self._infected, self._variables = spec.disease.infected, spec.variables
        self._known: dict[Node, list[Part]] = {}
        self._limits: dict[Node, float | None] = {}

    def parts(self, node: Node) -> list[Part]:
        if node not in self._known:
            parts = self._split(node)
            self._known[node] = parts if any(part.infector for part in parts) else [Part(None, node)]
        return self._known[node]

    def weighted(self, node: Node, inside: bool = False) -> Node:
        """`inside` is a function such as 1 - exp(-I), which is 0 without cases."""
        if isinstance(node, str) and node in self._variables and (inside or self.parts(node)[0].rate != node):
            return self.weighted(parse(self._variables[node]), inside)
        if not isinstance(node, Apply):
            return Apply(Op.MULTIPLY, (node, STRENGTH + str(node))) if node in self._infected else node
        if not inside and not any(part.infector for part in self.parts(node)):
            return node
        if node.op is Op.MULTIPLY:
            split, other = sorted(node.operands, key=self._rank)
            return Apply(node.op, (other, self.weighted(split, inside)))
        if node.op is Op.DIVIDE:
            return Apply(node.op, (self.weighted(node.operands[0], inside), node.operands[1]))
        inside = inside or node.op not in (Op.ADD, Op.TOTAL)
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
        if node.op is Op.TOTAL:
            return [Part(name, Apply(node.op, (rate,)), within or rate) for name, rate, within in self.parts(left)]
        # Such as I^0.9 or 1 - exp(-I - A): shared out as the sum inside it is.
        if self._without_cases(node) == 0 and (inner := self._first_sum(node)) is not None:
            shares = self.parts(inner)
            return [
                part._replace(rate=Apply(Op.MULTIPLY, (node, Apply(Op.DIVIDE, (part.rate, inner)))))
                if len(shares) > 1
                else part._replace(rate=node)
                for part in shares
            ]
        return []

    def _rank(self, factor: Node) -> tuple[bool, bool]:
        """First the factor that is 0 without cases, then one that has any infector."""
        return self._without_cases(factor) != 0, not any(part.infector for part in self.parts(factor))

    def _first_sum(self, node: Node) -> Node | None:
        if isinstance(node, str) and node in self._variables:
            node = parse(self._variables[node])
        if not isinstance(node, Apply):
            return None
        operands = node.operands
        if node.op is Op.SUBTRACT and all(self._without_cases(operand) == 0 for operand in operands):
            magnitudes = [self._first_sum(Apply(Op.ABS, (operand,))) for operand in operands]
            return added([node for node in magnitudes if node is not None]) if any(magnitudes) else None
        for operand in operands:
            plain = not (isinstance(operand, Apply) and operand.op in (Op.NEGATE, Op.SUBTRACT))
            if plain and self._without_cases(operand) == 0 and all(part.infector for part in self.parts(operand)):
                return operand
            if (inner := self._first_sum(operand)) is not None:
                return inner
        return None

    def _without_cases(self, node: Node) -> float | None:
        """The value when nobody is infected, if that is the same whatever else holds."""
        if not isinstance(node, Apply):
            if node in self._variables:
                return self._without_cases(parse(self._variables[str(node)]))
            return node if isinstance(node, float) else 0.0 if node in self._infected else None
        if node not in self._limits:
            values = list(map(self._without_cases, node.operands))
            first_is_zero = values[0] == 0 and node.op in (Op.DIVIDE, Op.POWER, Op.TOTAL)
            if first_is_zero or (0 in values and node.op in (Op.MULTIPLY, Op.MIN)):
                self._limits[node] = 0.0
            elif None in values or node.op is Op.TOTAL:
                self._limits[node] = None
            else:
                with np.errstate(all="ignore"):
                    self._limits[node] = float(ELEMENTWISE[node.op](*np.array(values, float)[:, None])[0])
        return self._limits[node]
