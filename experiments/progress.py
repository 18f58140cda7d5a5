"""How a study tells its caller how far it has come."""

from collections.abc import Callable

# Called with a stage's name and its amount of work, if known. What it returns is called with each amount done.
Progress = Callable[[str, int | None], Callable[[int], object]]


def silent(stage: str, total: int | None) -> Callable[[int], object]:
    return lambda done: None
