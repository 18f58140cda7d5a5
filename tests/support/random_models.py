"""Random models with the parts that textbooks combine, and with the slips that people make in writing them."""

from typing import NamedTuple

import numpy as np

from tests.support.models import document


class RandomModel(NamedTuple):
    document: dict
    hosts: list  # by construction
    carriers: list  # all that hold the infection, whether `infected` lists them or not
    can_be_reinfected: bool


def random_model(seed):
    rng = np.random.default_rng(seed)

    def has(probability=0.35):
        return rng.random() < probability

    def between(low, high):
        return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 5)

    people, carriers, others, kinds, initial = ["S", "I", "R"], ["I"], [], {}, {"S": 1000}
    rows, forces = [("I", "R", between(0.1, 0.4))], [f"{between(0.02, 0.4)} * I / {rng.choice(['N', '1000'])}"]
    if has():
        others, carriers, kinds["W"] = [*others, "W"], [*carriers, "W"], "pathogen"
        rows += [(None, "W", f"{between(1, 10)} * I"), ("W", None, between(0.2, 1))]
        forces.append(f"{between(0.005, 0.1)} * " + rng.choice(["W / (10000 + W)", "(1 - exp(-W / 10000))", "W / 1e4"]))
    vectors = ["Sv", "Iv"] if has(0.25) else []
    if vectors:
        carriers, initial["Sv"] = [*carriers, "Iv"], 2000
        rows += [
            (None, "Sv", 200),
            ("Sv", "Iv", f"{between(0.02, 0.3)} * I / 1000"),
            *[(v, None, 0.1) for v in vectors],
        ]
        forces.append(f"{between(0.02, 0.2)} * Iv / 1000")
    force = " + ".join(forces)
    if has(0.5):
        people, carriers = [*people, "L"], [*carriers, "L"]
        rows += [("S", "L", force), ("L", "I", between(0.05, 0.5))]
        rows += [row for row in [("S", "I", f"0.1 * ({force})"), ("L", "I", f"0.2 * ({force})")] if has(0.5)]
    else:
        rows.append(("S", "I", force))
    if has(0.25):
        people, carriers = [*people, "C"], [*carriers, "C"]
        relapse, infects = ("C", "I", between(0.02, 0.2)), ("S", "I", f"{between(0.02, 0.3)} * C / 1000")
        rows += [("I", "C", between(0.02, 0.3)), ("C", "R", 0.05), relapse if has(0.5) else infects]
    if wanes := has(0.25):
        rows.append(("R", "S", between(0.005, 0.05)))
    if has(0.25):
        people.append("V")
        rows.append(("S", "V", between(1e-4, 1e-3)))
    if has():
        others, kinds["T"] = [*others, "T"], "tally"
        rows.append((None, "T", f"S * ({force})"))
    if has(0.5):
        mu = between(1e-4, 1e-3)
        rows.append((None, "S", f"{mu} * " + rng.choice(["N", "residents(N)", "1000", "300", "3000"])))
        rows += [(name, None, mu) for name in people]
    if has(0.2):
        rows.append(("S", "I", rng.choice(["1e-5", "0.002 * max(0, 1 - abs(t - 30.3))", "1e-4 * (S < 990)"])))
    sections = {"time": {"end": 150, "step": 0.25, "record": 5}, "patches": {"count": 1}}
    if has(0.5):
        one_way, sections["patches"] = [[0, 1], [0, 0]], {"count": 2}
        if has(0.5):
            sections["commuting"] = [{"who": people, "network": one_way, "leave": between(0.1, 1), "back": 2}]
        else:
            sections["migration"] = [{"who": people, "network": one_way, "rate": between(1e-4, 0.01)}]
        # Transmission is high only in the patch that people leave.
        sections["parameters"] = {"crowding": [between(1, 3), between(0.1, 1)]}
        rows = [(a, b, f"crowding * ({rate})" if a == "S" and b in carriers else rate) for a, b, rate in rows]
    forgotten = rng.choice(carriers) if has(0.4) else "I"
    listed = [name for name in carriers if name == "I" or name != forgotten]
    names, rows = rng.permutation([*people, *vectors, *others]), [rows[k] for k in rng.permutation(len(rows))]
    rows = [(source, target, str(rate)) for source, target, rate in rows]
    found = document(" ".join(names), " ".join(listed), rows, initial, kinds=kinds if has(0.5) else None, **sections)
    # Those who pass through a class that `infected` leaves out enter it again.
    return RandomModel(found, [*people, *vectors], carriers, wanes or listed != carriers)
