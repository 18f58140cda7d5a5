"""A small model written out patch by patch, as arithmetic on *rows*. A row holds one number for each of WIDTH lanes.

A count that is one state's is read where it stands, and equal expressions share a row, so that little is left to do for
each event. A row is known by where it starts. A result is followed by two more rows: its lower and upper bound if it
follows time, and otherwise, if its operation is slow, the operands that it was last worked out for.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from abm.compiled.code import ON_BOTH, ON_PEOPLE, ON_TIME, STEADY
from abm.compiled.operations import COMMON
from abm.compiled.vectors import WIDTH
from patchmodel.arrays import Floats, Ints
from patchmodel.expressions import program as offsets
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import Program
from patchmodel.parameter_sets.variants import Family
from patchmodel.scenario import system_of

LOW, HIGH = WIDTH, 2 * WIDTH
# A run's last event was at LAST and its next is at NEXT. From DUE on it needs attention. SPAN is its window's length.
# Two rows hold its random numbers. After the states come a spare row for the born and the dead, and then the incidence,
# with a slot for what is not counted.
ONE, LAST, NEXT, DUE, SPAN, EXPONENTIAL, UNIFORM, TIME, _, _, FIRST_STATE = range(0, 11 * WIDTH, WIDTH)

# An operand that does not follow time is its own bounds. A SUM's `left` and `right` are where its terms start and stop.
SUM = int(Op.NETWORK)
TERM = np.dtype([("weight", "f8"), ("row", "u4")], align=True)
LINE = np.dtype([(name, "u4") for name in ("op", "result", "left", "right", "a", "A", "b", "B")])
# Its propensity is weight * exposed * factor. An event takes 1 from source, and adds 1 to target and to slot.
CHANNEL = np.dtype([(name, "u4") for name in ("source", "target", "slot", "weight", "exposed", "factor")])
# What may be drawn instead of a channel, counted on from the last. None of them changes anyone.
IN_GAP, UNSOUND, ALARM, NOTHING = range(4)


class Model(NamedTuple):
    lines: np.ndarray
    starts: Ints  # by what they follow: where those lines start. And then where the last stop.
    terms: np.ndarray
    channels: np.ndarray
    first_varying: int  # the channels before it have no factor
    first_bounded: int  # from here on the factor follows time
    stop: int  # of the channels
    rows: int
    spare: int
    alarm: int
    constants: Floats  # by parameter set, and as in `constant_rows`
    constant_rows: Ints
    settings: Ints  # a row for each: where it goes, and which it is
    end: float

    @property
    def work(self) -> float:
        """About what one event costs, in units of a channel."""
        exact, bounded = (self.lines["op"][self.starts[k] : self.starts[k + 1]] for k in (ON_PEOPLE, ON_BOTH))
        slow = sum(op not in COMMON for op in bounded.tolist())
        return float(self.stop + exact.size + self.terms.size / 2 + 3 * bounded.size + 40 * slow)


def make_model(family: Family, slots: Ints) -> Model:
    """`slots` is by channel of the infection phase."""
    system = system_of(family.scenario)
    spare = FIRST_STATE + system.states * WIDTH
    rows = _Rows(family, spare + (2 + system.counters) * WIDTH)
    counted_in = [spare + (1 + slots) * WIDTH, np.full(system.movement.source.size, spare)]
    channels = []
    for phase, templates, weights, slot in zip(
        system.phases, family.templates, family.weights, counted_in, strict=True
    ):
        row_of = rows.write_out(phase.program, templates)
        source, target = (FIRST_STATE + ends % (system.states + 1) * WIDTH for ends in (phase.source, phase.target))
        for k, (first, second) in enumerate(zip(phase.first.tolist(), phase.second.tolist(), strict=True)):
            exposed, factor = ONE if source[k] == spare else source[k], rows.product(row_of(first), row_of(second))
            channels.append((source[k], target[k], slot[k], rows.constant(weights[:, k]), exposed, factor))
    alarm = rows.constant(0)
    if system.schedule and (switches := system.schedule.switches):
        alarm = rows.write_out(switches.program, switches.program.template[None])(switches.alarm)

    kinds = [2 if rows.follows[factor] & ON_TIME else int(factor != ONE) for *_, factor in channels]
    channels = [channels[k] for k in np.argsort(kinds, kind="stable")] + [(spare,) * 6] * (NOTHING + 1)
    lines = sorted(rows.lines, key=lambda line: rows.follows[line[1]])
    return Model(
        np.array(lines, LINE),
        np.searchsorted([rows.follows[line[1]] for line in lines], np.arange(ON_BOTH + 2)),
        np.array(rows.terms, TERM),
        np.array(channels, CHANNEL),
        first_varying=kinds.count(0),
        first_bounded=len(kinds) - kinds.count(2),
        stop=len(kinds),
        rows=rows.stop,
        spare=spare,
        alarm=alarm,
        constants=np.column_stack(list(rows.constants.values())),
        constant_rows=np.array(list(rows.constants)),
        settings=np.array([(row, which) for which, row in rows.settings.items()], np.int64).reshape(-1, 2),
        end=float(family.scenario.times[-1]),
    )


class _Rows:
    """Hands out rows, and notes how each is filled."""

    def __init__(self, family: Family, first_free: int) -> None:
        self._system, self._sets, self.stop = system_of(family.scenario), family.size, first_free
        self.follows = {ONE: STEADY, TIME: ON_TIME} | dict.fromkeys(range(FIRST_STATE, first_free, WIDTH), ON_PEOPLE)
        self.lines: list[tuple[int, ...]] = []
        self.terms: list[tuple[float, int]] = []
        self.constants: dict[int, Floats] = {ONE: np.ones(family.size)}
        self.settings: dict[int, int] = {}
        self._known: dict[object, int] = {self.constants[ONE].tobytes(): ONE}

    def write_out(self, program: Program, templates: Floats) -> Callable[[int], int]:
        """Returns a function that gives the row of any of its values."""
        results, settings = {offsets.TIME: TIME}, dict(program.settings.T.tolist())

        @cache
        def row_of(offset: int) -> int:
            if offset in results:
                return results[offset]
            if 0 <= offset - offsets.PEOPLE < self._system.inputs:
                return self._count(offset - offsets.PEOPLE)
            return self._setting(settings[offset]) if offset in settings else self.constant(templates[:, offset])

        for op, result, operands, matrix in program.instructions:
            left, right = ([*map(row_of, range(one.start, one.stop))] for one in (operands[0], operands[-1]))
            for k in range(result.stop - result.start):
                if op is Op.TOTAL:
                    row = self._sum(left)
                elif op is Op.NETWORK:
                    edges = slice(*matrix.indptr[k : k + 2])
                    row = self._sum([left[other] for other in matrix.indices[edges]], matrix.data[edges].tolist())
                else:
                    row = self._line(op, left[k % len(left)], right[k % len(right)])
                results[result.start + k] = row
        return row_of

    def constant(self, by_set: Floats | float) -> int:
        values = by_set + np.zeros(self._sets)
        if (key := values.tobytes()) not in self._known:
            self._known[key] = self._new(STEADY)
            self.constants[self._known[key]] = values
        return self._known[key]

    def product(self, left: int, right: int) -> int:
        return left if right == ONE else right if left == ONE else self._line(Op.MULTIPLY, left, right)

    def _setting(self, which: int) -> int:
        if which not in self.settings:
            self.settings[which] = self._new(STEADY)
        return self.settings[which]

    def _count(self, which: int) -> int:
        states = np.flatnonzero((self._system.inputs_of_states == which).any(axis=1))
        people = self._sum((FIRST_STATE + states * WIDTH).tolist())
        return people if self._system.size == 1 else self._line(Op.DIVIDE, people, self.constant(self._system.size))

    def _sum(self, rows: list[int], weights: list[float] | None = None) -> int:
        """Of rows, each times its weight."""
        terms = list(zip(weights or [1.0] * len(rows), rows, strict=True))
        if len(rows) < 3 or any(self.follows[row] != ON_PEOPLE for row in rows):
            products = [self.product(self.constant(weight), row) for weight, row in terms] or [self.constant(0)]
            return reduce(lambda left, right: self._line(Op.ADD, left, right), products)
        if (key := tuple(terms)) not in self._known:
            self._known[key] = self._new(ON_PEOPLE)
            self.lines.append((SUM, self._known[key], len(self.terms), len(self.terms) + len(terms), 0, 0, 0, 0))
            self.terms += terms
        return self._known[key]

    def _line(self, op: Op, left: int, right: int) -> int:
        if (key := (op, left, right)) not in self._known:
            self._known[key] = self._new(self.follows[left] | self.follows[right], is_slow=op not in COMMON)
            self.lines.append((op, self._known[key], left, right, *self._bounds(left), *self._bounds(right)))
        return self._known[key]

    def _bounds(self, row: int) -> tuple[int, int]:
        return (row + LOW, row + HIGH) if self.follows[row] & ON_TIME else (row, row)

    def _new(self, follows: int, *, is_slow: bool = False) -> int:
        row = self.stop
        self.follows[row], self.stop = follows, row + (3 if follows & ON_TIME or is_slow else 1) * WIDTH
        return row
