"""What every study says when its runs are those of a user's class."""

from collections.abc import Mapping
from typing import Any

from experiments.reports.document import Section

THEORY_NOTE = (
    "The theory knows only the scenario. The ODE, R0, the branching process and any exact answer leave out whatever "
    "the class adds, so the runs need not agree with them."
)


def classes_section(findings: Mapping[str, Any]) -> Section:
    """It has no blocks, and so is not shown, unless there is such a class."""
    if "classes" not in findings:
        return Section("Your own agents", [])
    described = [
        record["name"] + (f" ({values})" if (values := _values(record, findings)) else "")
        for record in findings["classes"]
    ]
    runs = "Some runs" if len(findings.get("engines", ())) > len(described) else "The runs"
    return Section("Your own agents", [f"{runs} are those of {' and '.join(described)}. {findings['theory_note']}"])


def _values(record: Mapping[str, Any], findings: Mapping[str, Any]) -> str:
    varied = {name.rstrip("*") for name in findings.get("parameters", ())}  # by a sweep
    shown = {name: value for name, value in record["parameters"].items() if value is not None or name in varied}
    return ", ".join(
        f"{name} is varied" if name in varied else f"{name} = {value!r:.40}" for name, value in shown.items()
    )
