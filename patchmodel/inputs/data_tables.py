"""Puts the tables in place that are read once the patches are known: over time, by stratum, and of movements."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from patchmodel.errors import ScenarioError, located
from patchmodel.inputs.contact_table import Matrix, in_groups, matrix_from_table
from patchmodel.inputs.course_table import course_from_table
from patchmodel.inputs.files import Files
from patchmodel.inputs.series_table import series_from_table
from patchmodel.inputs.strata_table import population_from_table, values_from_table
from patchmodel.inputs.tables import Table
from patchmodel.inputs.transfer_table import transfers_from_table
from patchmodel.resolve.by_stratum import axes_of
from patchmodel.resolve.names import checked_strata
from patchmodel.schema import (
    ByStratumFile,
    Contacts,
    CourseFile,
    DatedFile,
    PopulationFile,
    SeriesFile,
    Spec,
    TransferFile,
    TransferList,
    is_by_stratum,
)

Holder = tuple[str, Any, Any]  # a table's place, and the dict or list that holds it, with its key there


class DataTables:
    def __init__(self, files: Files, spec: Spec, patches: tuple[str, ...], left_out: Collection[str]) -> None:
        self._files, self._spec, self._patches, self._left_out = files, spec, patches, left_out
        self._strata = checked_strata(spec)

    def inline(self, document: dict[str, Any]) -> None:
        for place, holder, key in list(tables_in(document)):
            written, section = holder[key], place.partition(".")[0].partition("[")[0]
            if section == "contacts":
                holder[key] = self._contacts(place, Contacts.model_validate(written))
            elif "file" not in written:
                continue
            elif section == "series":
                holder[key] = self._series(place, key, SeriesFile.model_validate(written))
            elif section == "transfers":
                kept = {field.alias or name for name, field in TransferList.model_fields.items()} - {"number"}
                columns = self._transfers(place, TransferFile.model_validate(written))
                holder[key] = {name: value for name, value in written.items() if name in kept} | columns
            elif is_by_stratum(written):
                counts_people = section == "initial" or key == "number" or ".add." in place or ".set." in place
                options = ByStratumFile.model_validate(({"regroup": "sum"} if counts_people else {}) | written)
                holder[key] = self._by_stratum(place, key, options)
            else:
                course = CourseFile.model_validate(written)
                with self._dated_table(place, course) as table:
                    holder[key] = course_from_table(table, course, self._spec)

    def _dated_table(self, place: str, options: DatedFile) -> AbstractContextManager[Table]:
        return self._files.table(place, options, options.time, "date")

    def _series(self, place: str, name: str, options: SeriesFile) -> dict[str, Any]:
        with self._dated_table(place, options) as table:
            return series_from_table(table, name, options, self._spec.time, self._patches, self._left_out)

    def _transfers(self, place: str, options: TransferFile) -> dict[str, Any]:
        with self._dated_table(place, options) as table:
            return transfers_from_table(table, options, self._spec.time, self._patches)

    def _by_stratum(self, place: str, name: str, options: ByStratumFile) -> dict[str, Any]:
        with located(place):
            axes = axes_of([options.by] if isinstance(options.by, str) else options.by, self._strata, self._patches)
        population = self._population(place, options.population)
        with self._files.table(place, options, *options.columns.values(), *axes) as table:
            return {
                "by": options.by,
                "values": values_from_table(table, name, options, axes, self._left_out, population),
            }

    def _contacts(self, place: str, options: Contacts) -> dict[str, Any]:
        labels, population = self._strata.labels[options.by], self._population(place, options.population)
        with located(place):
            if (options.file is None) == (options.values is None):
                raise ScenarioError("give either values or file.")
            if options.file is None:
                return {"by": options.by, "values": _written_contacts(place, options, labels, population)}
        with self._files.table(place, options, options.row) as table:
            values, notes = in_groups(place, matrix_from_table(table, options, labels), options, labels, population)
            table.notes.extend(notes)
        return {"by": options.by, "values": values.tolist()}

    def _population(self, place: str, given: dict[str, float] | PopulationFile | None) -> dict[str, float] | None:
        if not isinstance(given, PopulationFile):
            return given or None
        with self._files.table(f"{place}.population", given, given.label, given.value) as table:
            return population_from_table(table, given)


def _written_contacts(
    place: str, options: Contacts, labels: tuple[str, ...], population: dict[str, float] | None
) -> Any:
    rows, given = options.values or [], options.model_dump(exclude_defaults=True).keys() - {"by", "values"}
    if about_files := given - {"transpose", "bands", "population"}:
        raise ScenarioError(f"{min(about_files)} is about a file. Give the file instead of values, or remove it.")
    if not given or not rows or any(len(row) != len(rows) for row in rows):
        return rows  # whose shape is checked with the rest
    matrix: Matrix = np.array(rows), None
    return in_groups(place, matrix, options, labels, population)[0].tolist()


def tables_in(document: dict[str, Any]) -> Iterator[Holder]:
    """The document may be malformed; validation says how."""

    def named(place: str, table: Any) -> list[Holder]:
        return [(f"{place}.{name}", table, name) for name in table] if isinstance(table, dict) else []

    def blocks(section: str) -> list[Holder]:
        found = document.get(section)
        return [(f"{section}[{k + 1}]", found, k) for k in range(len(found))] if isinstance(found, list) else []

    yield from named("series", document.get("series"))
    yield from named("contacts", document.get("contacts"))
    yield from blocks("transfers")
    values = [*named("parameters", document.get("parameters")), *named("initial", document.get("initial"))]
    values += [entry for place, found, k in blocks("ageing") for entry in named(place, found[k])]
    for place, found, k in blocks("interventions"):
        if isinstance(block := found[k], dict):
            if block.get("table") is not None:
                yield f"{place}.table", block, "table"
            values += [
                one for key in ("parameters", "move", "add", "set") for one in named(f"{place}.{key}", block.get(key))
            ]
    yield from (entry for entry in values if is_by_stratum(entry[1][entry[2]]))
