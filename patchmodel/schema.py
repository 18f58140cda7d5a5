"""The scenario format: its keys, and the kinds of value that each takes."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator
from pydantic_core import PydanticCustomError

from patchmodel import limits

FORMAT = 1
SHAPES = ("chain", "ring", "complete", "star", "lattice")


def _expecting(description: str) -> Any:
    """One complaint for a union, where pydantic would make one per member."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise PydanticCustomError("expected", description) from None

    return WrapValidator(validate)


Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(ge=1e-100, le=1e100), _expecting("a number above 0, from 1e-100 to 1e100")]
Expression = Annotated[Number | str, _expecting("a finite number, or an expression in quotes")]
Parameter = Annotated[
    Number | str | list[Number | str],
    _expecting("a finite number, an expression in quotes, or a list with one of these per patch"),
]
Initial = Annotated[
    Number | str | list[Number | str] | dict[str, Number | str],
    _expecting("a finite number, an expression in quotes, a list with one per patch, or a table by patch name"),
]
PatchName = Annotated[str, Field(min_length=1), _expecting('a name in quotes, such as "1"')]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    def document(self) -> dict[str, Any]:
        """The plain data that validates to this."""
        return self.model_dump(by_alias=True, exclude_defaults=True)


Position = Annotated[int, Field(ge=1)]
Column = Annotated[str | Position, _expecting("a name in quotes, or a position from 1")]
Cell = str | bool | int | Number | date
Choice = Annotated[
    Cell | Annotated[list[Cell], Field(min_length=1)], _expecting("text in quotes, a number, or a list of these")
]


class TableFile(Section):
    """How to read a table. Only `file` is ever needed, unless the table is ambiguous."""

    file: str | None = None
    sheet: Column | None = None
    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    skip: Annotated[int, Field(ge=0)] = 0
    header: bool | None = None
    ignore: list[str] = []
    where: dict[str, Choice] = {}


class NetworkFile(TableFile):
    file: str
    origin: Column | None = Field(None, alias="from")
    destination: Column | None = Field(None, alias="to")
    weight: Column | None = None
    transpose: bool = False
    add_repeats: bool = False
    count_rows: bool = False
    missing: Number | None = None


class SpatialNetwork(Section):
    model: Literal["gravity", "radiation"]
    mass: Expression = "population"
    origin_power: Expression = 1.0
    destination_power: Expression = 1.0
    distance_power: Expression = 2.0
    nearest: Position | None = None
    shares: bool = False


class EdgeList(Section):
    edges: list[
        Annotated[
            tuple[str, str, Number],
            Field(strict=False),
            _expecting('an edge such as ["A", "B", 0.5]: from, to, weight'),
        ]
    ]


def _network(value: Any, handler: Any) -> Any:
    # A table is validated on its own, so that a misspelt key in it is reported as that.
    if isinstance(value, dict):
        return (EdgeList if "edges" in value else SpatialNetwork if "model" in value else NetworkFile).model_validate(
            value
        )
    return _expecting("a network's name, rows of numbers and expressions, or { file = ... }").func(value, handler)


Network = Annotated[str | list[list[Number | str]] | EdgeList | NetworkFile | SpatialNetwork, WrapValidator(_network)]


class Time(Section):
    end: Positive
    step: Positive | None = None
    record: Positive | None = None
    unit: str = ""
    rule: Literal["linear", "exponential"] = "linear"


class Transition(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Expression
    network: Network | None = None
    factor: Expression | None = None
    lands: Literal["home", "source"] = "home"
    stages: Annotated[int, Field(ge=1, le=limits.STAGES), _expecting(f"a whole number from 1 to {limits.STAGES:,}")] = 1

    @property
    def label(self) -> str:
        return transition_label(self.source, self.target)


def transition_label(source: str | None, target: str | None) -> str:
    if source is None:
        return f"birth into {target}"
    return f"death in {source}" if target is None else f"{source} to {target}"


class Spread(Section):
    distribution: Literal["gamma", "lognormal"] = "gamma"
    dispersion: Expression


Kind = Literal["host", "pathogen", "tally"]


class Disease(Section):
    compartments: list[str] = Field(min_length=1)
    infected: list[str]
    groups: list[Annotated[list[str], Field(min_length=1)]] | None = None
    transitions: list[Transition]
    infectiousness: Spread | None = None
    kinds: dict[str, Kind] = {}

    @property
    def people(self) -> list[str]:
        """Those whom N counts, and who travel by default. Only a stated kind takes a compartment out."""
        return [name for name in self.compartments if self.kinds.get(name, "host") == "host"]


class PatchFile(TableFile):
    id: Column | None = None
    columns: dict[str, Column] = {}


class MorePatchData(PatchFile):
    file: str


class Patches(PatchFile):
    names: list[PatchName] | None = Field(default=None, min_length=1, max_length=limits.PATCHES)
    count: (
        Annotated[int, Field(ge=1, le=limits.PATCHES), _expecting(f"a whole number from 1 to {limits.PATCHES:,}")]
        | None
    ) = None
    more: list[MorePatchData] = []
    only_in_flows: bool = False


class Migration(Section):
    who: list[str] | None = None
    network: Network
    rate: Expression = 1.0


class Commuting(Section):
    who: list[str] | None = None
    network: Network
    leave: Expression
    back: Expression
    back_network: Network | None = None


Between = Literal["steps", "linear"]


class Course(Section):
    times: list[Number] = Field(min_length=1)
    values: dict[str, list[Number]] = Field(min_length=1)
    between: Between = "steps"


class CourseFile(TableFile):
    file: str
    time: Column = "time"
    columns: dict[str, Column] = {}
    between: Between = "steps"


def _course(value: Any, handler: Any) -> Any:
    return (CourseFile if isinstance(value, dict) and "file" in value else Course).model_validate(value)


class Move(Section):
    source: str = Field(alias="from")
    target: str | None = Field(None, alias="to")
    share: Initial | None = None
    number: Initial | None = None


class Intervention(Section):
    name: str = ""
    start: Expression = 0.0
    end: Expression | None = None
    duration: Expression | None = None
    every: Expression | None = None
    when: str | None = None
    until: str | None = None
    repeat: bool = False
    patches: list[PatchName] | None = Field(default=None, min_length=1)
    parameters: dict[str, Parameter] = {}
    travel: Expression | None = None
    table: Annotated[Course | CourseFile, WrapValidator(_course)] | None = None
    move: Move | None = None
    add: dict[str, Initial] = {}
    set: dict[str, Initial] = {}

    @property
    def changes_rates(self) -> bool:
        return bool(self.parameters or self.table) or self.travel is not None

    @property
    def changes_people(self) -> bool:
        return bool(self.move or self.add or self.set)


class Spec(Section):
    """A whole scenario as written."""

    format: int
    title: str = ""
    size: Positive = 1.0
    time: Time
    parameters: dict[str, Parameter] = {}
    variables: dict[str, Expression] = {}
    sites: dict[str, Annotated[list[Number], Field(min_length=1)]] = {}
    disease: Disease
    patches: Patches = Patches(count=1)
    initial: dict[str, Initial]
    migration: list[Migration] = []
    commuting: list[Commuting] = []
    interventions: list[Intervention] = []
