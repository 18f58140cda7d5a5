"""Exact laws of tiny models, by following every person. Nothing here reads a scenario.

A person is (status, place, home). A rule gives a person's exits as {what they become: rate}, with
None for death.
"""

import math
from collections import Counter, defaultdict
from itertools import product

import numpy as np
from scipy.linalg import expm


def stepped_law(people, rules, steps, exponential=False):
    law, time = {tuple(sorted(people)): 1.0}, 0
    for step in steps:
        for rule in rules:
            following = defaultdict(float)
            for everyone, chance in law.items():
                options = [_options(person, rule(person, everyone, time), step, exponential) for person in everyone]
                for choice in product(*options):
                    survivors = tuple(sorted(person for person, _ in choice if person))
                    following[survivors] += chance * math.prod(probability for _, probability in choice)
            law = following
        time += step
    return law


def continuous_law(people, rules, end):
    """For rules that do not depend on time, by the exponential of the whole generator."""
    states, jumps = [tuple(sorted(people))], []
    for k, everyone in enumerate(states):
        for i, person in enumerate(everyone):
            for fate, rate in [way for rule in rules for way in rule(person, everyone, 0).items()]:
                after = tuple(sorted([*everyone[:i], *everyone[i + 1 :], *([fate] if fate else [])]))
                if after not in states:
                    states.append(after)
                jumps.append((k, states.index(after), rate))
    generator = np.zeros((len(states), len(states)))
    for before, after, rate in jumps:
        generator[before, after] += rate
        generator[before, before] -= rate
    return dict(zip(states, expm(generator * end)[0], strict=True))


def _options(person, exits, step, exponential):
    total = sum(exits.values())
    leaving = 1 - math.exp(-total * step) if exponential else min(1, total * step)
    return [(person, 1 - leaving), *[(fate, leaving * rate / total) for fate, rate in exits.items() if rate]]


def as_counts(law, statuses, patches, by):
    """The law of what an engine reports: counts by patch, then status."""
    counted = defaultdict(float)
    for everyone, chance in law.items():
        present = Counter((home if by == "home" else place, status) for status, place, home in everyone)
        counted[tuple(present[patch, status] for patch in range(patches) for status in statuses)] += chance
    return counted


def count(everyone, place, statuses):
    return sum(status in statuses and where == place for status, where, _ in everyone)
