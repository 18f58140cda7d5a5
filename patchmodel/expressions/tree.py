"""An expression as a tree of numbers, names and operations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from patchmodel.expressions.operations import INFIX, Op


@dataclass(frozen=True)
class Apply:
    op: Op
    operands: tuple["Node", ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since a tree whose variables are written out may hold one branch very many times."""
        return hash((self.op, self.operands))

    def __reduce__(self) -> tuple[object, ...]:
        return Apply, (self.op, self.operands)  # another process hashes text differently


Node = float | str | Apply  # a str is a name


def names_in(node: Node) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, Apply):
        for operand in node.operands:
            yield from names_in(operand)


def renamed(node: Node, old: str, new: str) -> Node:
    if isinstance(node, Apply):
        return Apply(node.op, tuple(renamed(operand, old, new) for operand in node.operands))
    return new if node == old else node


def render(node: Node) -> str:
    """Text that parses back to the same tree."""
    if not isinstance(node, Apply):
        return str(node)
    if node.op is Op.NEGATE:
        return "-" + _operand_text(node.operands[0])
    if node.op is Op.CONTACTS:
        return f"{str(node.operands[1])[:-2]}({render(node.operands[0])})"
    if node.op not in INFIX:
        return f"{node.op.name.lower()}({', '.join(render(operand) for operand in node.operands)})"
    left, right = node.operands
    chained = node.op in (Op.ADD, Op.MULTIPLY) and isinstance(left, Apply) and left.op is node.op
    return f"{render(left) if chained else _operand_text(left)} {INFIX[node.op]} {_operand_text(right)}"


def _operand_text(node: Node) -> str:
    text = render(node)
    return f"({text})" if text[0] == "-" or (isinstance(node, Apply) and node.op in INFIX) else text
