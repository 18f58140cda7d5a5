"""Who meets whom, so that a matrix that is the wrong way round can be seen to be."""

from typing import TypedDict

import numpy as np

from experiments.reports.document import Block, number, percent
from patchmodel import Scenario
from patchmodel.contact_summary import mixing_of
from patchmodel.reciprocity import imbalance


class Meeting(TypedDict):
    exposed: str
    met: str
    contacts: float  # of one exposed person
    in_return: float  # of one of those who are met


class ContactFindings(TypedDict):
    key: str
    contacts: dict[str, float]  # by label: one person's with all groups
    most_uneven: Meeting | None
    imbalance: float
    imbalance_if_transposed: float


def contact_findings(scenario: Scenario) -> dict[str, ContactFindings]:
    found: dict[str, ContactFindings] = {}
    for mixing in mixing_of(scenario):
        matrix, labels, uneven = mixing.matrix, mixing.labels, None
        row, column = map(int, np.unravel_index((matrix - matrix.T).argmax(), matrix.shape))
        if matrix[row, column] > matrix[column, row]:
            uneven = Meeting(
                exposed=labels[row], met=labels[column], contacts=matrix[row, column], in_return=matrix[column, row]
            )
        found[mixing.name] = {
            "key": mixing.key,
            "contacts": dict(zip(labels, matrix.sum(axis=1).tolist(), strict=True)),
            "most_uneven": uneven,
            "imbalance": imbalance(matrix, mixing.people),
            "imbalance_if_transposed": imbalance(matrix.T, mixing.people),
        }
    return found


def contacts_in_words(name: str, found: ContactFindings) -> Block:
    key, totals = found["key"], found["contacts"]
    most, fewest = (pick(totals, key=totals.__getitem__) for pick in (max, min))
    sentences = [f"{name}: a person of {key} {most} has the most contacts, {number(totals[most], 3)}"]
    sentences[0] += f", and one of {key} {fewest} the fewest, {number(totals[fewest], 3)}."
    if np.isclose(totals[most], totals[fewest]):
        sentences = [f"{name}: everyone has {number(totals[most], 3)} contacts."]
    if pair := found["most_uneven"]:
        sentences.append(
            f"One of {key} {pair['exposed']} meets {number(pair['contacts'], 3)} people of {key} {pair['met']}, and "
            f"one of {key} {pair['met']} meets {number(pair['in_return'], 3)} of {key} {pair['exposed']}."
        )
    given, transposed = (percent(round(found[kind], 3), 2) for kind in ("imbalance", "imbalance_if_transposed"))  # type: ignore[literal-required]
    # A larger figure would not show that the direction is right: that of a regrouped matrix is tested beforehand.
    is_nearer = found["imbalance_if_transposed"] < found["imbalance"]
    other = f"; with the matrix transposed they would be {transposed}" if is_nearer else ""
    sentences.append(f"Among the initial people, the contacts between groups are {given} out of balance{other}.")
    return " ".join(sentences)
