"""Small scenarios that many tests share."""

import patchmodel


def transitions(*rows):
    """Each row is (from, to, rate), and may end with a dict of further keys."""
    return [
        {key: value for key, value in {"from": source, "to": target, "rate": rate}.items() if value is not None}
        | dict(*more)
        for source, target, rate, *more in rows
    ]


def document(compartments, infected, rows, initial, *, groups=None, kinds=None, **sections):
    disease = {"compartments": compartments.split(), "infected": infected.split(), "transitions": transitions(*rows)}
    if groups:
        disease["groups"] = groups
    if kinds:
        disease["kinds"] = kinds
    return {"time": {"end": 10, "step": 1, "record": 1}, "disease": disease, "initial": initial} | sections


def model(*arguments, **sections):
    return patchmodel.load(document(*arguments, **sections))


def sir(rate="beta * I / N", initial=None, **sections):
    sections.setdefault("parameters", {"beta": 0.3, "gamma": 0.1})
    return model("S I R", "I", [("S", "I", rate), ("I", "R", "gamma")], initial or {"S": 99, "I": 1}, **sections)


def host_vector(**sections):
    """Ross and Macdonald's model, with R0^2 = a^2 b c (vectors / hosts) / (r mu)."""
    rows = [
        ("Sh", "Ih", "a * b * Iv / Nh"),
        ("Ih", "Sh", "r"),
        (None, "Sv", "mu * vectors"),
        ("Sv", "Iv", "a * c * Ih / Nh"),
        ("Sv", None, "mu"),
        ("Iv", None, "mu"),
    ]
    defaults = {
        "groups": [["Sh", "Ih"], ["Sv", "Iv"]],
        "parameters": {"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "mu": 0.1, "vectors": 2000},
        "variables": {"Nh": "Sh + Ih"},
    }
    return model("Sh Ih Sv Iv", "Ih Iv", rows, {"Sh": 990, "Ih": 10, "Sv": 1500, "Iv": 20}, **defaults | sections)


def cholera(beta=0.2, initial=None, **sections):
    """People shed bacteria into the water, with R0^2 = 15.15 beta among 1,000."""
    rows = [("S", "I", "beta * W / (10000 + W)"), ("I", "R", 0.2), (None, "W", "10 * I"), ("W", None, 0.33)]
    defaults = {"parameters": {"beta": beta}, "time": {"end": 300}}
    return model("S I R W", "I W", rows, initial or {"S": 990, "I": 10}, **defaults | sections)


def everything(**sections):
    """Every feature of the format in one model."""
    rows = [
        (None, "S", "b * (1 + 0.5 * sin(t))"),
        ("S", "E", "beta * I / N"),
        ("S", "E", "0.2 * I", {"network": [[0, 1, "0.5 * (t > 2)"], [1, 0, 0], [0, 2, 1]], "factor": "1 / N"}),
        ("S", "R", "0.05 * alarm"),
        ("E", "I", 0.4),
        ("I", "R", "min(0.3, 5 / I)"),
        ("I", None, 0.05),
        ("S", None, 0.01),
    ]
    defaults = {
        "time": {"end": 6.1, "step": 0.25, "record": 1},
        "patches": {"names": ["a", "b", "c"]},
        "parameters": {"beta": [0.9, 0.5, 0.7], "b": [1, 0, 2]},
        "variables": {"alarm": "total(I) / total(N)"},
        "migration": [
            {"who": ["S", "R"], "network": "ring", "rate": "0.05 + 0.3 * I / N"},
            {"who": ["E"], "network": [[0, 0.2, 0], [0, 0, 0.2], [0.1, 0, 0]]},
        ],
        "commuting": [{"who": ["S", "E"], "network": "star", "leave": 0.4, "back": 1.2}],
    }
    return model("S E I R", "E I", rows, {"S": [30, 20, 10], "I": {"a": 6}}, **defaults | sections)


def sis(people, r0, cases=1, **sections):
    sections.setdefault("time", {"end": 10})
    rows = [("S", "I", f"{r0} * I / N"), ("I", "S", 1)]
    return model("S I", "I", rows, {"S": people - cases, "I": cases}, **sections)


def birth_death(birth, cases=1, end=10):
    return model("I", "I", [(None, "I", f"{birth} * I"), ("I", None, 1)], {"I": cases}, time={"end": end})


def ten_people(**sections):
    """The SIR model whose final sizes Black and Ross (2015) give."""
    sections.setdefault("time", {"end": 100})
    return sir("2 / 9 * I", {"S": 9, "I": 1}, parameters={"gamma": 1}, **sections)


FINAL_SIZES = "0.33333 0.08640 0.04908 0.03814 0.03638 0.04079 0.05256 0.07614 0.11862 0.16854"


# Every kind of intervention, for `everything`.
MEASURES = [
    {"start": 1, "end": 3, "patches": ["b"], "parameters": {"beta": "beta / 4"}, "travel": 0.3},
    {"start": 0.5, "every": 2, "move": {"from": "S", "to": "R", "share": 0.2}},
    {"start": 2, "add": {"E": {"c": 4}}, "move": {"from": "S", "number": 2}},
    {"when": "I / N > 0.13", "start": 1, "duration": 1.5, "travel": 0, "set": {"R": 5}},
    {"when": "total(R) > 24", "parameters": {"beta": 0.2}},
    {"table": {"times": [1, 4], "values": {"b": [0, 5]}, "between": "linear"}},
]


def seasonal_sir(phase=0, people=1_000_000, **sections):
    """R0 is 1.5 on average, and below 1 for a quarter of the year."""
    defaults = {"parameters": {"beta": 0.3, "gamma": 0.2, "phase": phase}, "time": {"end": 365, "unit": "day"}}
    rate = "beta * (1 + 0.5 * cos(2 * pi * (t + phase) / 365)) * I / N"
    return sir(rate, {"S": people - 1, "I": 1}, **defaults | sections)
