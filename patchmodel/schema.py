"""The scenario format: its keys, and the kinds of value that each takes."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema, WrapValidator
from pydantic_core import PydanticCustomError

from patchmodel import limits
from patchmodel.calendars import Calendar
from patchmodel.strata import Strata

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
PatchName = Annotated[str, Field(min_length=1), _expecting('a name in quotes, such as "1"')]


def _as_label(value: Any) -> Any:
    return str(value) if type(value) is int else value


Label = Annotated[
    str,
    Field(min_length=1),
    BeforeValidator(_as_label),
    WithJsonSchema({"type": ["string", "integer"]}),
    _expecting('a label such as "0-4"'),
]
Labels = Annotated[list[Label], Field(min_length=1)]
Among = dict[str, Annotated[Label | Labels, _expecting('a label such as "0-4", or a list of labels')]]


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


class DatedFile(TableFile):
    file: str
    time: Column = "time"
    date_format: str | None = None


def _inline_or_file(inline: type[Section], file: type[TableFile]) -> Any:
    """Each is validated on its own, so that a misspelt key in it is reported as that."""

    def validate(value: Any, handler: Any) -> Any:
        return (file if isinstance(value, dict) and "file" in value else inline).model_validate(value)

    return WrapValidator(validate)


class PopulationFile(TableFile):
    file: str
    label: Column | None = None
    value: Column | None = None
    add_repeats: bool = False


def _population(value: Any, handler: Any) -> Any:
    if isinstance(value, dict) and "file" in value:
        return PopulationFile.model_validate(value)
    return _expecting('people by age, such as { "0-4" = 900, "5+" = 8000 }, or { file = ... }').func(value, handler)


Population = Annotated[dict[str, Number] | PopulationFile, WrapValidator(_population)]
Keys = Annotated[str | Annotated[list[str], Field(min_length=1)], _expecting("a key of [strata], or a list of keys")]


class ByStratum(Section):
    by: Keys
    values: Annotated[
        Number | str | list[Any] | dict[str, Any], _expecting("a list with a value for each label, or a table by label")
    ]

    @property
    def axes(self) -> list[str]:
        return [self.by] if isinstance(self.by, str) else self.by


class ByStratumFile(TableFile):
    by: Keys
    file: str
    columns: dict[str, Column] = {}
    value: Column | None = None
    add_repeats: bool = False
    regroup: Literal["sum", "mean"] | None = None
    population: Population | None = None


def is_by_stratum(value: Any) -> bool:
    """Rather than by patch, where one may be called "by"."""
    if not (isinstance(value, dict) and isinstance(value.get("by"), str | list)):
        return False
    return "values" in value or "file" in value or any(isinstance(one, list | dict) for one in value.values())


def _or_by_stratum(description: str) -> Any:
    def validate(value: Any, handler: Any) -> Any:
        if is_by_stratum(value):
            return (ByStratumFile if "file" in value else ByStratum).model_validate(value)
        return _expecting(f"{description}, or {{ by = ..., values = [...] }}").func(value, handler)

    return WrapValidator(validate)


Parameter = Annotated[
    Number | str | list[Number | str] | ByStratum | ByStratumFile,
    _or_by_stratum("a finite number, an expression in quotes, a list with one of these per patch"),
]
Initial = Annotated[
    Number | str | list[Number | str] | dict[str, Number | str] | ByStratum | ByStratumFile,
    _or_by_stratum("a finite number, an expression in quotes, a list with one per patch, a table by patch name"),
]


class Contacts(TableFile):
    """Only `by` and `values` are left once it has been read."""

    by: str
    values: list[list[Number]] | None = None
    transpose: bool = False
    bands: Labels | None = None
    population: Population | None = None
    row: Column | None = None
    column: Column | None = None
    value: Column | None = None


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


Record = Annotated[
    Positive | Annotated[list[Annotated[Number, Field(ge=0)]], Field(min_length=1, max_length=limits.OUTPUT_TIMES)],
    _expecting(f"a number above 0, from 1e-100 to 1e100, or a list of at most {limits.OUTPUT_TIMES:,} times from 0 on"),
]


class Time(Section):
    start: datetime | date | None = None
    end: Positive
    step: Positive | None = None
    record: Record | None = None
    unit: str = ""
    rule: Literal["linear", "exponential"] = "linear"

    @property
    def calendar(self) -> Calendar | None:
        return None if self.start is None else Calendar.of(self.start, self.unit)


def _staying(block: Any) -> Any:
    """Whoever changes stratum and is given no `to` keeps their compartment, and does not die."""
    stays = isinstance(block, dict) and block.get("into") and "from" in block and block.get("to") is None
    return block | {"to": block["from"]} if stays else block


class Transition(Section):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Expression
    network: Network | None = None
    factor: Expression | None = None
    lands: Literal["home", "source"] = "home"
    stages: Annotated[int, Field(ge=1, le=limits.STAGES), _expecting(f"a whole number from 1 to {limits.STAGES:,}")] = 1
    among: Among = Field({}, alias="in")
    into: dict[str, Label] = {}
    noise: Expression | None = None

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
    transitions: list[Annotated[Transition, BeforeValidator(_staying)]]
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
    among: Among = Field({}, alias="in")


class Commuting(Section):
    who: list[str] | None = None
    network: Network
    leave: Expression
    back: Expression
    back_network: Network | None = None
    among: Among = Field({}, alias="in")


class Ageing(Section):
    by: str | None = None
    who: list[str] | None = None
    rate: Parameter | None = None
    every: Expression | None = None
    start: Expression | None = None
    share: Parameter | None = None


class _Movers(Section):
    who: list[str] | None = None
    among: Among = Field({}, alias="in")
    outside: list[str] = []
    enter_as: str | None = None
    into: dict[str, Label] = {}


class TransferList(_Movers):
    time: list[Number]
    origin: list[str] = Field(alias="from")
    destination: list[str] = Field(alias="to")
    number: list[Number] | None = None


class TransferFile(DatedFile, _Movers):
    origin: Column = Field("from", alias="from")
    destination: Column = Field("to", alias="to")
    number: Column | None = None


Between = Literal["steps", "linear"]


class Course(Section):
    times: list[Number] = Field(min_length=1)
    values: dict[str, list[Number]] = Field(min_length=1)
    between: Between = "steps"


class CourseFile(DatedFile):
    columns: dict[str, Column] = {}
    between: Between = "steps"


class Series(Section):
    times: list[Number] = Field(min_length=1)
    values: Annotated[
        list[Number] | dict[str, list[Number]], _expecting("a list of numbers, or a table of such lists by patch name")
    ]
    between: Between = "steps"


class SeriesFile(DatedFile):
    patch: Column | None = None
    value: Column | None = None
    between: Between = "steps"


class Move(Section):
    source: str = Field(alias="from")
    target: str | None = Field(None, alias="to")
    share: Initial | None = None
    number: Initial | None = None
    into: dict[str, Label] = {}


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
    table: Annotated[Course | CourseFile, _inline_or_file(Course, CourseFile)] | None = None
    move: Annotated[Move, BeforeValidator(_staying)] | None = None
    add: dict[str, Initial] = {}
    set: dict[str, Initial] = {}
    among: Among = Field({}, alias="in")
    into: dict[str, Label] = {}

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
    strata: dict[str, Labels] = {}
    contacts: dict[str, Contacts] = {}
    ageing: list[Ageing] = []
    series: dict[str, Annotated[Series | SeriesFile, _inline_or_file(Series, SeriesFile)]] = {}
    transfers: list[Annotated[TransferList | TransferFile, _inline_or_file(TransferList, TransferFile)]] = []

    @property
    def stratification(self) -> Strata:
        return Strata({key: tuple(labels) for key, labels in self.strata.items()})

    @property
    def rate_blocks(self) -> list[Section]:
        """Those that have rates."""
        return [*self.disease.transitions, *self.migration, *self.commuting, *self.ageing]
