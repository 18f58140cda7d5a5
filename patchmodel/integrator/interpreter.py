"""Runs a rate program inside the ODE's kernels."""

import math

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.compiled.jit import helper, inlined
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.integrator.layout import CONDITIONS, FIRST_INSTRUCTION, FIRST_VALUE, Layout


@inlined  # passing the layout costs a small model a third of its time
def interpret(layout: Layout, part: int, people: Floats, time: float, unseen: float) -> None:
    """Fill in one program's values. A state with no more than `unseen` people is empty: a trial step may overshoot."""
    values, inputs, rows = layout.values, layout.inputs, layout.instructions
    first = layout.parts[part, FIRST_VALUE]
    values[first + TIME] = time
    present = np.uint32(first + PEOPLE)
    for k in range(layout.input_count):
        values[present + k] = 0.0
    for kind in range(len(inputs)):
        for state in range(layout.states):
            values[present + inputs[kind, state]] += people[state] if people[state] > unseen else 0.0
    if layout.size != 1:
        for k in range(layout.input_count):
            values[present + k] /= layout.size
    for row in range(layout.parts[part, FIRST_INSTRUCTION], layout.parts[part + 1, FIRST_INSTRUCTION]):
        op, result, left, right = rows[row, 0], rows[row, 2], rows[row, 3], rows[row, 5]
        left_stride, right_stride, y = rows[row, 4], rows[row, 6], 0.0
        for k in range(rows[row, 1]):
            a = values[left + k * left_stride]
            if op == Op.TOTAL:
                y += a
                values[result] = y
                continue
            if op == Op.NETWORK:
                y = 0.0
                for link in range(layout.row_starts[right + k], layout.row_starts[right + k + 1]):
                    y += layout.links[link] * values[layout.neighbours[link]]
            else:
                b = values[right + k * right_stride]
                if op == Op.MULTIPLY:
                    y = a * b
                elif op == Op.ADD:
                    y = a + b
                elif op == Op.DIVIDE_OR_ZERO:
                    y = 0.0 if b == 0 else a / b
                else:
                    y = _rarer(op, a, b)
            values[result + k] = y


@inlined
def is_alarmed(layout: Layout, people: Floats) -> bool:
    """Whether a condition would start or end an intervention."""
    interpret(layout, CONDITIONS, people, 0.0, 0.0)
    return layout.values[layout.alarm] > 0


@helper
def _rarer(op: int, a: float, b: float) -> float:
    """As in NumPy, the least or greatest of something undefined is undefined."""
    if op == Op.SUBTRACT:
        return a - b
    if op == Op.DIVIDE:
        return a / b
    if op == Op.POWER:
        return math.pow(a, b)
    if op == Op.MIN:
        return a if a <= b or a != a else b
    if op == Op.MAX:
        return a if a >= b or a != a else b
    if op == Op.MOD:
        return a % b
    if op == Op.LESS:
        return 1.0 if a < b else 0.0
    if op == Op.LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    if op == Op.GREATER:
        return 1.0 if a > b else 0.0
    if op == Op.GREATER_EQUAL:
        return 1.0 if a >= b else 0.0
    if op == Op.EQUAL:
        return 1.0 if a == b else 0.0
    if op == Op.NOT_EQUAL:
        return 1.0 if a != b else 0.0
    if op == Op.NEGATE:
        return -a
    if op == Op.ABS:
        return abs(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.LOG2:
        return math.log2(a)
    if op == Op.LOG10:
        return math.log10(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.FLOOR:
        return np.floor(a)
    return np.ceil(a)
