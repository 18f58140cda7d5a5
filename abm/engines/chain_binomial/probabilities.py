"""From one state's exit rates to the chain of binomial draws that makes up their multinomial."""

import math

from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import inlined
from patchmodel.step_choice import ROUNDING


@inlined
def rates_to_probabilities(
    exits: Floats, step: float, exponential: bool, scale: Floats, left: Floats, capped: Ints
) -> None:
    """Replace each rate by the probability of that exit, given that no earlier one was taken.

    `exits` has one column per lane. `capped` counts probabilities that had to be scaled back to 1.
    """
    lanes = capped.size
    if len(exits) == 1 and not exponential and _none_above_one(exits[0], step):  # by far the commonest case
        for lane in range(lanes):
            exits[0, lane] *= step
        return
    for lane in range(lanes):
        left[lane] = exits[0, lane]
    for k in range(1, len(exits)):
        for lane in range(lanes):
            left[lane] += exits[k, lane]
    if exponential:
        for lane in range(lanes):
            total = left[lane]
            scale[lane] = -math.expm1(-total * step) / total if total > 0 else 0.0
            left[lane] = math.exp(-total * step)
    else:
        for lane in range(lanes):
            total = left[lane]
            scale[lane] = 1 / total if total * step > 1 else step
            left[lane] = max(1 - total * step, 0.0)
            capped[lane] += total * step > 1 + ROUNDING
    # Summed from the far end, what is left is never a difference of nearly equal numbers.
    for k in range(len(exits) - 1, 0, -1):
        probabilities = exits[k]
        for lane in range(lanes):
            probability = probabilities[lane] * scale[lane]
            left[lane] += probability
            probabilities[lane] = probability / left[lane] if probability > 0 else 0.0
    for lane in range(lanes):
        exits[0, lane] = min(exits[0, lane] * scale[lane], 1.0)


@inlined
def _none_above_one(rates: Floats, step: float) -> bool:
    above = 0
    for lane in range(rates.size):
        above += rates[lane] * step > 1
    return above == 0
