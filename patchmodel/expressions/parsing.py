"""From a user's text to a tree.

The text is cut into whitelisted tokens, and every name and number is swapped for a placeholder
before Python's parser sees it. So `lambda` is an ordinary name, and nothing is ever evaluated.
"""

import ast
import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from patchmodel import limits
from patchmodel.errors import ScenarioError, counted, quoted, suggestion
from patchmodel.expressions.operations import FUNCTIONS, Op
from patchmodel.expressions.tree import Apply, Node

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)
_HINTS = {
    "%": "Use mod(a, b).",
    "=": "Compare with ==.",
    "&": "Multiply conditions: (a > 1) * (b > 1).",
    "[": "Use round brackets. A name has its value in the patch at hand, so it takes no index.",
}
_OPERATORS: dict[type, Op] = {
    ast.Add: Op.ADD,
    ast.Sub: Op.SUBTRACT,
    ast.Mult: Op.MULTIPLY,
    ast.Div: Op.DIVIDE,
    ast.Pow: Op.POWER,
    ast.Lt: Op.LESS,
    ast.LtE: Op.LESS_EQUAL,
    ast.Gt: Op.GREATER,
    ast.GtE: Op.GREATER_EQUAL,
    ast.Eq: Op.EQUAL,
    ast.NotEq: Op.NOT_EQUAL,
}
_TOO_LARGE = "the expression is too long or too deeply nested. Give its parts names of their own."
_NOT_ARITHMETIC = "is not arithmetic. Check its brackets, and write every product with *, as in beta * I."


def parse(source: str | float) -> Node:
    return _parse_text(source) if isinstance(source, str) else float(source)


@lru_cache(maxsize=4096)
def _parse_text(text: str) -> Node:
    disguised, atoms = _disguise(text)
    try:
        return _convert(ast.parse(disguised, mode="eval").body, atoms, depth=0)
    except SyntaxError:
        raise ScenarioError(f"{quoted(text)} {_NOT_ARITHMETIC}") from None
    except (RecursionError, MemoryError):
        raise ScenarioError(_TOO_LARGE) from None


def _disguise(text: str) -> tuple[str, dict[str, str | float]]:
    pieces: list[str] = []
    atoms: dict[str, str | float] = {}
    depth = 0
    for token in _TOKEN.finditer(text):
        word = token.group()
        depth += (word == "(") - (word == ")")
        if len(pieces) >= limits.EXPRESSION_TOKENS or depth > limits.EXPRESSION_DEPTH:
            raise ScenarioError(_TOO_LARGE)
        if token.lastgroup == "other":
            hint = _HINTS.get(word, "Use numbers, names, + - * / ^, comparisons and functions.")
            raise ScenarioError(f"{quoted(word)} is not allowed in the expression {quoted(text)}. {hint}")
        if token.lastgroup == "sign":
            pieces.append("**" if word == "^" else word)
            continue
        if token.lastgroup == "number" and math.isinf(float(word)):
            raise ScenarioError(f"the number {quoted(word)} is too large. Keep numbers below 1e308.")
        pieces.append(f"a{len(atoms)}")
        atoms[pieces[-1]] = word if token.lastgroup == "name" else float(word)
    return " ".join(pieces), atoms


def _convert(node: ast.expr, atoms: dict[str, str | float], depth: int) -> Node:
    if depth > limits.EXPRESSION_DEPTH:
        raise ScenarioError(_TOO_LARGE)

    def converted(*children: ast.expr) -> tuple[Node, ...]:
        return tuple([_convert(child, atoms, depth + 1) for child in children])

    match node:
        case ast.Name(id=placeholder):
            return atoms[placeholder]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return converted(operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Apply(Op.NEGATE, converted(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return Apply(_OPERATORS[type(op)], converted(left, right))
        case ast.Compare(left=left, ops=[op], comparators=[right]):
            return Apply(_OPERATORS[type(op)], converted(left, right))
        case ast.Compare(left=left, ops=ops, comparators=others):
            # `10 < t < 20` holds where both comparisons hold.
            sides = converted(left, *others)
            if any(isinstance(side, Apply) for side in sides[1:-1]):
                raise ScenarioError("write a chain of comparisons as a product: (a < x) * (x < b).")
            tests = [Apply(_OPERATORS[type(op)], sides[k : k + 2]) for k, op in enumerate(ops)]
            return combined(Op.MULTIPLY, tests)
        case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
            return _call(atoms[placeholder], converted(*arguments))
    raise SyntaxError


def not_a_function(name: str, contacts: Iterable[str] = ()) -> ScenarioError:
    return ScenarioError(
        f"{quoted(name)} is not a function. To multiply, write {name[:40]} * (...). "
        f"If you meant a function: {suggestion(name, [*contacts, *FUNCTIONS])}"
    )


def _call(name: str | float, arguments: tuple[Node, ...]) -> Node:
    if not isinstance(name, str):
        raise SyntaxError
    if name not in FUNCTIONS:
        if len(arguments) != 1:
            raise not_a_function(name)
        return Apply(Op.CONTACTS, (*arguments, f"{name}()"))  # only the scenario knows whether it has such contacts
    op = FUNCTIONS[name]
    if op in (Op.MIN, Op.MAX):
        if len(arguments) < 2:
            raise ScenarioError(f"{name}() takes two or more arguments, as in {name}(a, b).")
        return combined(op, arguments)
    wanted = 2 if op is Op.MOD else 1
    if len(arguments) != wanted:
        raise ScenarioError(f"{name}() takes {counted(wanted, 'argument')}, not {len(arguments)}.")
    return Apply(op, arguments)


def combined(op: Op, nodes: Sequence[Node]) -> Node:
    """A balanced tree, so that many arguments add little depth."""
    if len(nodes) == 1:
        return nodes[0]
    half = len(nodes) // 2
    return Apply(op, (combined(op, nodes[:half]), combined(op, nodes[half:])))
