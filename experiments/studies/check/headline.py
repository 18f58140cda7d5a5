"""The findings in words, for the terminal."""

from experiments.reports.document import Block, Caution, Section, Table, folded, number, sentence
from experiments.studies.check.contacts import contacts_in_words
from experiments.studies.check.findings import Findings
from patchmodel.errors import counted, listed

_KINDS = {"host": "host", "pathogen": "free pathogen", "tally": "tally"}


def headline_sections(found: Findings) -> list[Section]:
    patches: list[Block] = [_compartments(found)]
    if found["empty_patches"]:
        patches.append(f"Nobody starts in {listed(found['empty_patches'])}.")
    if "r0_note" in found:
        patches.append(found["r0_note"])
    links: list[Block] = [f"{place}: {counted(count, 'edge')}." for place, count in found["edges"].items()]
    if isolated := found["isolated_patches"]:
        links.append(Caution(f"{counted(len(isolated), 'patch is', 'patches are')} isolated: {listed(isolated)}."))
    flows = [
        [flow["from"], flow["to"], number(flow["people"]), number(flow["rate"], 3)] for flow in found["largest_flows"]
    ]
    return [
        Section("Tables", [f"{place}: {notes}." for place, notes in found["tables"].items()]),
        Section("Compartments", patches),
        Section("Strata", [_strata(key, people) for key, people in found["strata"].items()]),
        Section("Who meets whom", [contacts_in_words(*contacts) for contacts in found["contacts"].items()]),
        Section("Links", links),
        Section(
            "The largest flows at time 0",
            ([Table(["From", "To", "People per unit of time", "Per resident"], flows, labels=2)] if flows else []),
        ),
        Section(
            "Interventions",
            (
                [
                    Table(
                        ["", "When", "Where", "What"],
                        found["interventions"],
                        labels=4,
                        folded=folded(len(found["interventions"]), "--json"),
                    )
                ]
                if found["interventions"]
                else []
            ),
        ),
        Section("What to expect, within a factor of a few", _costs(found)),
    ]


def _strata(key: str, people: dict[str, float]) -> str:
    groups = [f"{label} ({number(count)})" for label, count in people.items()]
    shown = groups if len(groups) <= 20 else [*groups[:8], "...", *groups[-2:]]
    return f"{key} has {counted(len(groups), 'group')}, with these people at time 0: {', '.join(shown)}."


def _compartments(found: Findings) -> Table:
    roles = found["compartments"]
    populations, strains = ({role[key] for role in roles.values()} - {None} for key in ("population", "strain"))
    rows = []
    for name, role in roles.items():
        facts = {
            _KINDS[role["kind"]] + (" (as stated)" if role["stated"] else ""): True,
            "susceptible": role["population"] == name and not role["infected"],
            f"in the population of {role['population']}": len(populations) > 1
            and role["population"] not in (None, name),
            "infected": role["infected"],
            f"strain {role['strain']}": len(strains) > 1 and role["strain"] is not None,
            "open to imports": role["imports"],
            "counted in N" if role["in_n"] else "not in N": role["kind"] != "host",
        }
        rows.append([name, ", ".join(fact for fact, holds in facts.items() if holds), number(found["people"][name])])
    return Table(["", "Understood as", "At time 0"], rows, labels=2)


def _costs(found: Findings) -> list[Block]:
    engines, stored = found["cost"]["engines"], _size(found["cost"]["trajectory_bytes"])
    chosen = ", chosen along a pilot run" if found["step_chosen"] else ""
    rows = [[name, _duration(cost["seconds"]), _size(cost["bytes"])] for name, cost in engines.items()]
    blocks: list[Block] = [
        f"{counted(found['steps'], 'step')} of {found['step']:g}{chosen}; "
        f"{counted(found['outputs'], 'output time')}, which take {stored} a run.",
        Table(["Engine", "Time a run, on one core", "Memory a core"], rows),
    ]
    if "no_runs" in found:
        blocks.append(Caution(f"As it stands, only the theory can run. {sentence(found['no_runs'])} See --size."))
    return blocks


def _duration(seconds: float) -> str:
    units = ("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)
    unit, length = next((pair for pair in units if seconds >= 0.95 * pair[1]), units[-1])
    return f"{number(float(f'{seconds / length:.1g}'))} {unit}"


def _size(size: float) -> str:
    unit, length = next(
        pair for pair in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1)) if size >= pair[1] or pair[1] == 1
    )
    return f"{number(float(f'{size / length:.2g}'))} {unit}"
