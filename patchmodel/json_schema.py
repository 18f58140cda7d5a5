"""The format as a JSON Schema, with which an editor completes and explains keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from patchmodel.schema import FORMAT, SHAPES, Spec

# By key, or by section and key where its meaning differs between sections.
_MEANINGS = {
    "format": "The version of the scenario format.",
    "title": "Free text.",
    "size": "A factor on the people and births.",
    "Spec.time": "How long to run, and in what steps.",
    "Spec.parameters": "Each is a number, an expression of other parameters, or a list with one of these per patch.",
    "variables": "Named expressions that may use people and time.",
    "sites": "With one patch: lists that total(...) adds over. Aggregation writes them.",
    "disease": "The compartments, and the transitions between them.",
    "Spec.patches": "The places: names, a count, or a file. By default one.",
    "initial": "People per compartment: a number in every patch, an expression, a list, or a table by patch name.",
    "migration": "Moves to a new home, at the network's weight times rate.",
    "commuting": "Trips from which people return.",
    "interventions": "Changes on the way.",
    "strata": "Groups of people: for each key, such as age, its labels. Several keys multiply.",
    "contacts": "Contact matrices. Each defines a function of its name, as in meets(I / N).",
    "ageing": "Moves everyone to the next label, at a rate or every so often.",
    "series": "Names whose values follow a table over time.",
    "transfers": "Recorded movements: so many go from one patch to another at a given time.",
    "Time.start": "The date of time 0. Any time may then be a date.",
    "Time.end": "The last time.",
    "step": "The stepped engines' step. By default one is chosen.",
    "record": "The time between outputs, or a list of their times.",
    "unit": "A label, such as day. With start, it must be a length of time.",
    "rule": "The probability of leaving in a step: rate * step, or 1 - exp(-rate * step).",
    "compartments": "Their names.",
    "infected": "The compartments that carry the infection, latent ones included.",
    "groups": "Separate populations, such as hosts and vectors, each with its susceptible class first.",
    "kinds": "What a compartment is: a host, a free pathogen or a tally. By default the rates tell.",
    "until": "A condition that ends what when has started.",
    "repeat": "Whether when can start it again once it has ended.",
    "transitions": "Changes of status, births and deaths.",
    "infectiousness": "Each case draws a factor with mean 1 on its contribution to the rate.",
    "distribution": "That of the factor.",
    "dispersion": "One over the factor's variance.",
    "Transition.from": "Leave it out for a birth.",
    "Transition.to": "Leave it out for a death.",
    "Transition.rate": "Per person in from; for a birth, the patch's total.",
    "Transition.network": "Contact across patches. The row is the exposed patch.",
    "factor": "With a network: a factor that is evaluated in the exposed patch.",
    "lands": "With a network: whether the new case stays at home or appears at the source.",
    "stages": "Makes the wait Erlang, with the same mean.",
    "names": "The patches' names, as text.",
    "count": "This many patches, named from 1.",
    "more": "Further tables of the same patches.",
    "id": "The column of names.",
    "columns": "For each parameter, the column that it comes from.",
    "file": "A table, relative to the scenario file.",
    "sheet": "A workbook's sheet, by name or position.",
    "encoding": "Such as cp1250.",
    "delimiter": "What separates the cells.",
    "decimal": "The decimal mark.",
    "skip": "Lines to leave out at the top.",
    "header": "Whether there is a header, where that cannot be told.",
    "ignore": "Labels whose rows and columns are left out.",
    "where": "Only the rows that have this value, or one of these values, in each of these columns.",
    "only_in_flows": "Keeps only the patches that a network names.",
    "who": "The compartments that travel. By default all.",
    "network": "A built-in name, rows, edges, a file or a model. The row is the origin.",
    "Migration.rate": "A factor on the weights, evaluated at the origin.",
    "leave": "A factor on the weights for setting out, evaluated at home.",
    "back": "The rate of returning, evaluated at home.",
    "back_network": "Factors on the rate of returning, by home and destination.",
    "edges": "Each is from, to, weight.",
    "NetworkFile.from": "The column of origins.",
    "NetworkFile.to": "The column of destinations.",
    "weight": "The column or attribute of weights.",
    "transpose": "The flows go the other way.",
    "add_repeats": "Rows for the same pair add up.",
    "count_rows": "Each row counts as 1, and rows for the same pair add up.",
    "missing": "The value of an empty cell.",
    "model": "Flows from populations and coordinates.",
    "mass": "Each patch's mass.",
    "origin_power": "Gravity's power of the origin's mass.",
    "destination_power": "Gravity's power of the destination's mass.",
    "distance_power": "Gravity's power of the distance.",
    "nearest": "Only this many destinations for each patch.",
    "shares": "Each origin's weights add up to 1.",
    "name": "Free text.",
    "start": "When it starts.",
    "Intervention.end": "When it is over. By default it lasts.",
    "duration": "In place of end; with when, counted from then.",
    "every": "Repeats a move, add or set at this interval.",
    "when": "Starts it the first time that this comparison holds.",
    "Intervention.patches": "Where it acts. By default everywhere.",
    "Intervention.parameters": "New values. A parameter's own name is its value before.",
    "travel": "A factor on travel to and from its patches.",
    "table": "Parameters' values over time.",
    "move": "Moves a proportion or a number of people to another compartment.",
    "add": "New people by compartment, in each patch.",
    "set": "Adds or removes people until a compartment has this many.",
    "times": "The rows' times.",
    "values": "For each parameter, its value at each time.",
    "between": "Whether values are held or interpolated between rows.",
    "Move.from": "The compartment that they leave.",
    "Move.to": "Leave it out to remove them.",
    "share": "Each person's probability of being chosen.",
    "Move.number": "This many in each patch, or all if there are fewer.",
    "in": "Only these strata: for each key, a label or a list of labels.",
    "into": "The labels that people have afterwards. A birth needs them.",
    "noise": "Each step multiplies the rate by a gamma variate of mean 1 and variance noise^2 / step.",
    "by": "The key of [strata]. For values, it may be a list of keys, with patch among them.",
    "ByStratum.values": "A list with an entry for each label, or a table by label; nested in the order of by.",
    "ByStratumFile.columns": "For each of by, the column of its labels.",
    "value": "The column of values.",
    "regroup": "How other age groups become the scenario's: sum for people, or mean for rates.",
    "population": "People by age, by which other age groups are weighted.",
    "label": "The column of ages.",
    "Contacts.values": "A row for each group: one person's contacts with each group.",
    "Contacts.transpose": "The columns are the exposed people, and not the rows.",
    "bands": "The age groups of the matrix's own rows, if it is to be regrouped.",
    "row": "In a table with a line for each pair: the column of the exposed person's group.",
    "column": "In a table with a line for each pair: the column of the group that is met.",
    "Ageing.who": "The compartments that age. By default all whom N counts.",
    "Ageing.rate": "The rate of passing to the next label.",
    "Ageing.every": 'The time between events, or with a calendar a text such as "1 year".',
    "Ageing.start": "The first event. By default one interval after time 0.",
    "date_format": "How the dates are written, where that cannot be told, such as %d/%m/%Y.",
    "patch": "The column of patches, if the values differ by patch.",
    "Series.values": "The value at each time, or a table of such lists by patch name.",
    "time": "The times: their column, or a list.",
    "from": "The origins: their column, or a list.",
    "to": "The destinations: their column, or a list.",
    "number": "How many move: the column, or a list. By default each row is one.",
    "outside": "Origins and destinations that are no patches, such as an abattoir.",
    "enter_as": "The compartment of those who come from outside.",
}


# Keys that validation sees as numbers alone, because it has turned their dates into times.
_DATED = {"Time": ("end", "record"), "Course": ("times",), "Series": ("times",), "TransferList": ("time",)}


def _allow_dates(field: dict[str, Any]) -> None:
    """Editors take a TOML date for text."""
    kinds = field.pop("anyOf", None) or [{key: field.pop(key) for key in list(field) if key != "description"}]
    for kind in kinds:
        if "items" in kind:
            kind["items"] = {"anyOf": [kind["items"], {"type": "string"}]}
    field["anyOf"] = kinds if all("items" in kind for kind in kinds) else [*kinds, {"type": "string"}]


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key that is not given is left out."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    schema = Spec.model_json_schema(schema_generator=_ForToml)
    for name, section in {"Spec": schema, **schema["$defs"]}.items():
        for key, field in section["properties"].items():
            field["description"] = _MEANINGS.get(f"{name}.{key}") or _MEANINGS[key]
            if not isinstance(field.get("default"), str | int | float):
                field.pop("default", None)
            if key in _DATED.get(name, ()):
                _allow_dates(field)
            if key.endswith("network"):
                next(kind for kind in field["anyOf"] if kind.get("type") == "string")["enum"] = list(SHAPES)
    schema["properties"]["format"]["const"] = FORMAT
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema, "title": "epipatch scenario"}
