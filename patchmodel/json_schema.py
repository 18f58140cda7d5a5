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
    "Time.end": "The last time.",
    "step": "The stepped engines' step. By default one is chosen.",
    "record": "The time between outputs.",
    "unit": "A label, such as day.",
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
    "CourseFile.time": "The column of times.",
    "Move.from": "The compartment that they leave.",
    "Move.to": "Leave it out to remove them.",
    "share": "Each person's probability of being chosen.",
    "number": "This many in each patch, or all if there are fewer.",
}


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
            if key.endswith("network"):
                next(kind for kind in field["anyOf"] if kind.get("type") == "string")["enum"] = list(SHAPES)
    schema["properties"]["format"]["const"] = FORMAT
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema, "title": "epipatch scenario"}
