"""Small scenarios that many tests share."""

import patchmodel


def transitions(*rows):
    """Each row is (from, to, rate), and may end with a dict of further keys."""
    return [
        {key: value for key, value in {"from": source, "to": target, "rate": rate}.items() if value is not None}
        | dict(*more)
        for source, target, rate, *more in rows
    ]


def document(compartments, infected, rows, initial, *, groups=None, **sections):
    disease = {"compartments": compartments.split(), "infected": infected.split(), "transitions": transitions(*rows)}
    if groups:
        disease["groups"] = groups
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
