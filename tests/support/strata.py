"""Models with strata, and the same models written out by hand."""

import numpy as np

import patchmodel
from tests.support.models import document

AGES = ["0-19", "20-59", "60+"]
CONTACTS = np.array([[6.0, 4.0, 0.5], [2.0, 5.0, 1.0], [0.5, 2.0, 2.0]])  # reciprocal among 1 : 2 : 1


def by_age(*values):
    return {"by": "age", "values": list(values)}


def aged_document(rate="beta * meets(I / N)", rows=(), initial=None, **sections):
    defaults = {
        "strata": {"age": AGES},
        "contacts": {"meets": {"by": "age", "values": CONTACTS}} if "meets" in str(rate) + str(rows) else {},
        "parameters": {"beta": 0.05, "gamma": 0.2},
    }
    initial = initial or {"S": by_age(100, 196, 100), "I": by_age(0, 4, 0)}
    return document("S I R", "I", [("S", "I", rate), ("I", "R", "gamma"), *rows], initial, **defaults | sections)


def aged(*arguments, **sections):
    return patchmodel.load(aged_document(*arguments, **sections))


def both_ways(seed, people=50, **time):
    """A random SEIRS with ages, vaccination, births, travel and interventions: with strata, and written out."""
    rng = np.random.default_rng(seed)
    ages, vaccine, names, patches = ["young", "old"], ["no", "yes"], ["S", "E", "I", "R"], ["A", "B"]
    groups = [(age, status) for age in ages for status in vaccine]
    contacts, susceptibility = rng.uniform(0.5, 3, (2, 2)).round(2), rng.uniform(0.3, 1, (2, 2)).round(2)
    infectivity, recovery = rng.uniform(0.3, 1, 2).round(2), rng.uniform(0.1, 0.3, (2, 2)).round(2)  # by patch and age
    start, cases = rng.integers(people, 2 * people, (2, 2, 2)), rng.integers(1, 4, (2, 2, 2))  # by patch too
    stages, commutes = int(rng.integers(1, 3)), bool(rng.integers(2))
    shared = {"patches": {"names": patches}, "time": {"end": 12, "step": 0.5, "record": 4} | time}
    trips = {"network": "complete"} | ({"leave": 0.3, "back": 0.6} if commutes else {"rate": 0.05})
    section, every_axis = "commuting" if commutes else "migration", ["patch", "age", "vaccine"]

    stratified = document(
        "S E I R",
        "E I",
        [
            ("S", "E", "beta * susceptibility * meets(sum_strata(infectivity * I) / N) + 0.05 * own(I) / N"),
            ("E", "I", 0.4, {"stages": stages}),
            ("I", "R", "recovery"),
            ("R", "S", 0.1, {"in": {"age": "old"}, "into": {"vaccine": "no"}}),
            ("S", "S", 0.02, {"into": {"vaccine": "yes"}}),
            (None, "S", 2, {"into": {"age": "young", "vaccine": "no"}}),
            *[(name, None, 0.03, {"in": {"age": ["old"]}}) for name in names],
        ],
        {"S": {"by": every_axis, "values": start}, "I": {"by": every_axis, "values": cases}},
        strata={"age": ages, "vaccine": vaccine},
        contacts={"meets": {"by": "age", "values": contacts}},
        parameters={
            "beta": 0.2,
            "susceptibility": {"by": ["age", "vaccine"], "values": susceptibility},
            "infectivity": {"by": "vaccine", "values": infectivity},
            "recovery": {"by": ["patch", "age"], "values": recovery},
        },
        ageing=[{"rate": 0.04}],
        interventions=[
            {"start": 2, "end": 8, "in": {"age": "young"}, "patches": ["A"], "parameters": {"beta": "beta / 2"}},
            {"start": 4, "in": {"age": "old"}, "move": {"from": "S", "into": {"vaccine": "yes"}, "share": 0.5}},
        ],
        **{section: [trips | {"in": {"age": "old"}}]},
        **shared,
    )

    def among(compartments, chosen_ages=ages):
        return [f"{name}_{age}_{status}" for name in compartments for age, status in groups if age in chosen_ages]

    rows, initial = [], {}
    for age, status in groups:
        a, v, own = ages.index(age), vaccine.index(status), f"_{age}_{status}"
        force = " + ".join(
            f"{contacts[a, b]} * ({infectivity[0]} * I_{met}_no + {infectivity[1]} * I_{met}_yes) / "
            f"({' + '.join(among(names, [met]))})"
            for b, met in enumerate(ages)
        )
        rows += [
            (f"S{own}", f"E{own}", f"beta_{age} * {susceptibility[a, v]} * ({force}) + 0.05 * I{own} / N"),
            (f"E{own}", f"I{own}", 0.4, {"stages": stages}),
            (f"I{own}", f"R{own}", f"recovery_{age}"),
            *([(f"S{own}", f"S_{age}_yes", 0.02)] if status == "no" else []),
            *([(f"R{own}", "S_old_no", 0.1)] if age == "old" else []),
            *[(f"{name}{own}", None, 0.03) for name in names if age == "old"],
        ]
        rows += [(f"{name}{own}", f"{name}_old_{status}", 0.04) for name in names if age == "young"]
        initial |= {f"S{own}": start[:, a, v], f"I{own}": cases[:, a, v]}
    written = document(
        " ".join(among(names)),
        " ".join(among("EI")),
        [*rows, (None, "S_young_no", 2)],
        initial,
        parameters={
            "beta_young": 0.2,
            "beta_old": 0.2,
            "recovery_young": recovery[:, 0],
            "recovery_old": recovery[:, 1],
        },
        interventions=[
            {"start": 2, "end": 8, "patches": ["A"], "parameters": {"beta_young": "beta_young / 2"}},
            {"start": 4, "move": {"from": "S_old_no", "to": "S_old_yes", "share": 0.5}},
        ],
        **{section: [trips | {"who": among(names, ["old"])}]},
        **shared,
    )
    if stages > 1:  # by hand, someone who ages would start their stages afresh
        stratified["ageing"][0]["who"] = ["S", "I", "R"]
        transitions = written["disease"]["transitions"]
        transitions[:] = [
            row for row in transitions if (row.get("from", "")[:3], row.get("to", "")[:3]) != ("E_y", "E_o")
        ]
    return stratified, written
