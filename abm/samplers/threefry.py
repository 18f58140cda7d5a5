"""Threefry-2x32 with 13 rounds (Salmon, Moraes, Dror and Shaw, 2011), a generator without a state.

Each draw's number follows from the run's key and from which draw it is. So draws can be made in any order, or left out
where nobody is at risk, and two runs with one key use the same number for one purpose however far they drift apart.
"""

from abm.compiled.vectors import Vector
from patchmodel.compiled.jit import inlined

_PARITY = 0x1BD11BDA


@inlined
def threefry(key: Vector, other_key: Vector, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Two random words for the counter (a, b). All are vectors of uint32."""
    third_key = key ^ other_key ^ _PARITY
    a, b = _rounds(a + key, b + other_key, (13, 15, 26, 6))
    a, b = _rounds(a + other_key, b + (third_key + 1), (17, 29, 16, 24))
    a, b = _rounds(a + third_key, b + (key + 2), (13, 15, 26, 6))
    return _round(a + key, b + (other_key + 3), 17)


@inlined
def _rounds(a: Vector, b: Vector, turns: tuple[int, int, int, int]) -> tuple[Vector, Vector]:
    a, b = _round(a, b, turns[0])
    a, b = _round(a, b, turns[1])
    a, b = _round(a, b, turns[2])
    return _round(a, b, turns[3])


@inlined
def _round(a: Vector, b: Vector, turn: int) -> tuple[Vector, Vector]:
    a = a + b
    return a, ((b << turn) | (b >> (32 - turn))) ^ a
