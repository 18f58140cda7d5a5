"""Gives each run of a user's class its seed, even if the class does not pass it on."""

import random
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.users_code import attributes_used
from abm.streams import Streams
from patchmodel.cautions import warn

_SEEDING = {"random=", "rng=", "seed()", "reset_randomizer()", "reset_rng()"}


def seed_of(stream: Streams) -> int:
    return int.from_bytes(stream.astype("<u8").tobytes(), "little")


def reseed(model: PatchModel, stream: Streams, others: Sequence[Any] = ()) -> None:
    """In place, since the model's sets of agents hold its generators too. `others` are any that a subclass has."""
    own = [model.random, model.rng.bit_generator]
    seeds = [(one, 0) for one in own] + [(one, k) for k, one in enumerate(others, 1) if one not in own]
    for generator, k in seeds:
        seed = seed_of(stream) + (k << 256)
        if isinstance(generator, random.Random):
            generator.seed(seed)
        else:
            generator.state = type(generator)(seed).state
    if model._interventions:
        model._seed_interventions(model._interventions.state)


def ignores_its_seed(model: PatchModel, seed: int, make: Callable[[int], PatchModel]) -> bool:
    """A constructor may derive its seed from `rng`. Where it does anything but pass it on, that is tried out."""
    if model._given_rng is seed and _SEEDING.isdisjoint(attributes_used(type(model))):
        return False
    ours, again, other = _draws(model), _draws(make(seed)), _draws(make(seed + 1))
    if ours == again and ours[0] != other[0] and ours[1] != other[1]:
        return False
    fault = "uses a fixed seed in place of its rng" if ours == again else "drops its rng"
    warn(
        f"{type(model).__name__} {fault}, so each run has been given its seed afterwards. Pass rng on with "
        "super().__init__(scenario, rng=rng), and do not replace or seed self.random or self.rng."
    )
    return True


@contextmanager
def global_generators_watched(name: str) -> Iterator[None]:
    """Only in the main thread, since a server or a cluster's worker may have other uses for them."""
    before = _global_state() if threading.current_thread() is threading.main_thread() else None
    yield
    if before and before != _global_state():
        warn(
            f"{name} draws from the module random or numpy.random, so a seed does not give the same runs again. "
            "Draw from self.random or self.rng."
        )


def _draws(model: PatchModel) -> tuple[Any, str]:
    return model.random.getstate(), repr(model.rng.bit_generator.state)


def _global_state() -> tuple[Any, ...]:
    _, words, position, *_ = np.random.get_state()  # noqa: NPY002
    return random.getstate(), np.asarray(words).tobytes(), position
