"""Flows as an edge list: a row for each, with its origin, its destination and perhaps its weight."""

import re

from patchmodel.errors import ScenarioError, counted, listed, quoted
from patchmodel.inputs import column_kinds
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.matrix_table import Edge
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.selection import selected, where_columns
from patchmodel.inputs.tables import TOTALS, Column, Table
from patchmodel.schema import NetworkFile

Pair = tuple[str, str]
_COUNT_ROWS = "If each row is one trip, add count_rows = true."
_WEIGHT_WORDS = {"weight", "flow", "count", "number", "n", "amount", "people", "trips", "value", "freq", "commuters"}
_SAYS_UNDIRECTED = re.compile(r"\bundirected\b|^% *sym\b", re.IGNORECASE)


class EdgeListReader:
    def __init__(
        self, table: Table, columns: tuple[Column, Column, Column | None], options: NetworkFile, labels: Labels
    ) -> None:
        origin, destination, weight = columns
        self._options, self._labels = options, labels
        self._ends = table.column(origin), table.column(destination)
        self._amount = None if options.count_rows else table.find("weight") if weight is None else table.column(weight)
        if len({*self._ends, self._amount}) < 3:
            hint = f" A number is a column's position. {_COUNT_ROWS}" if weight == 1 else ""
            raise ScenarioError(f"from, to and weight must name different columns.{hint}")
        self._table = table = selected(self._without_commented_rows(table), options.where)
        # The scenario has dealt with a column that it names in where or ignore.
        self._used = {*self._ends, self._amount, *where_columns(table, options.where)}
        others = [k for k in table.unused(self._used) if not set(table.headers[k]) & set(options.ignore)]
        marks = {k: column_kinds.marks_of_both_ways(table, k) for k in range(len(table.headers)) if k not in self._ends}
        self._directions = {k: cells for k, cells in marks.items() if cells is not None}
        self._others = [k for k in others if k not in self._directions and (k or table.headers[0][0])]

    def edges(self) -> list[Edge]:
        table, (start, end), known = self._table, self._ends, self._labels.known
        self._check_weight()
        if not table.rows and len(self._labels.patches) > 1 and self._options.file:
            raise ScenarioError("there are no flows below the header. Add them, or remove this network.")
        self._labels.require(
            (line, row[k]) for row, line in zip(table.rows, table.lines, strict=True) for k in (start, end)
        )
        weights = [[1.0]] * len(table.rows)
        if self._amount is not None:
            weights = table.numbers([self._amount], self._ends, self._options.missing, flows=True)
            table.warn_of_units(self._amount, self._options.weight)
        one_way: dict[Pair, float] = {}
        both_ways: dict[Pair, float] = {}
        first_rows: dict[Pair, int] = {}
        ignored = []
        for k, (row, [value]) in enumerate(zip(table.rows, weights, strict=True)):
            source, target = known[row[start]], known[row[end]]
            if source is None or target is None:
                ignored.append(value)
                continue
            if value < 0:
                raise ScenarioError(f"line {table.lines[k]}: the weight is {value:g}. Make it 0 or more.")
            if first_rows.setdefault((source, target), k) != k:
                self._check_repeat(first_rows[source, target], k)
            is_undirected = self._directions and any(row[j] in cells for j, cells in self._directions.items())
            flows = both_ways if is_undirected else one_way
            flows[source, target] = flows.get((source, target), 0) + value
        flows = self._joined(one_way, both_ways, first_rows)
        self._describe(flows, len(both_ways), ignored)
        self._warn_of_what_is_left_out(flows)
        return [(*pair, value) for pair, value in flows.items()]

    def _without_commented_rows(self, table: Table) -> Table:
        """Such as #Ash,Birch,5, unless a patch has that name."""
        if not table.delimiter or not any(row[0].startswith("#") for row in table.rows):
            return table
        if 0 not in self._ends:
            table.warn_of_commented_rows()
            return table
        patches = self._labels.known
        kept = [
            k for k, row in enumerate(table.rows) if row[0] in patches or row[0][1:] not in patches or row[0][0] != "#"
        ]
        return table.only(kept, "commented out")

    def _check_weight(self) -> None:
        table, options = self._table, self._options
        if self._amount is None and self._others and not options.count_rows:
            numeric = [
                table.name_of(k)
                for k in self._others
                if any(is_number(row[k]) for row in table.rows) and not column_kinds.holds_times(table, k)
            ]
            which = f"which of {listed(numeric)}" if numeric else "which column"
            raise ScenarioError(
                f'add weight to the network, to say {which} holds the weights, as in weight = "flow". {_COUNT_ROWS}'
            )
        if options.weight == 1 and table.headers[0][0] and not self._is_called_a_weight(0):
            table.warn(
                f"weight = 1 means the first column, {quoted(table.name_of(0))}. If that is meant, give its name. "
                "If each row is one trip, write count_rows = true instead."
            )

    def _is_called_a_weight(self, k: int) -> bool:
        words = set(column_kinds.words_of(self._table, k))
        return bool(words) and words <= _WEIGHT_WORDS and any(is_number(row[k]) for row in self._table.rows)

    def _check_repeat(self, first: int, second: int) -> None:
        table, options = self._table, self._options
        one, other = table.rows[first], table.rows[second]
        adds = options.add_repeats or options.count_rows
        if adds and not any((one[k].casefold() in TOTALS) != (other[k].casefold() in TOTALS) for k in self._others):
            return
        said, is_settled = column_kinds.how_to_choose(table, one, other, self._used)
        times = [k for k in self._others if column_kinds.holds_times(table, k) and len(self._values(k)) > 1]
        if is_settled:
            remedy = ""
        elif times:
            remedy = f" First choose one time, as in {column_kinds.where_clause(table, times[0], other[times[0]])}."
        elif self._amount is None:
            remedy = f" {_COUNT_ROWS} Otherwise keep one."
        elif one == other:
            remedy = " They are the same, so keep one, or write their sum if both took place."
        else:
            choice = "choose among them with where" if said else "keep the right one"
            remedy = f" If they are parts of one flow, add them up with add_repeats = true. Otherwise {choice}."
        origin, destination = (quoted(one[k]) for k in self._ends)
        raise ScenarioError(
            f"lines {table.lines[first]} and {table.lines[second]} are both the flow from {origin} to {destination}."
            f"{said}{remedy}"
        )

    def _joined(
        self, one_way: dict[Pair, float], both_ways: dict[Pair, float], first_rows: dict[Pair, int]
    ) -> dict[Pair, float]:
        """An undirected edge that is listed from both of its ends is one edge, unless rows add up."""
        adds, flows = self._options.add_repeats or self._options.count_rows, one_way
        is_mirrored = all(both_ways.get((target, source)) == value for (source, target), value in both_ways.items())
        for (source, target), value in both_ways.items():
            back = target, source
            flows[source, target] = flows.get((source, target), 0) + value
            if is_mirrored or source == target or (not adds and both_ways.get(back) == value):
                continue
            if back in first_rows and not adds:
                lines = sorted(self._table.lines[first_rows[pair]] for pair in ((source, target), back))
                raise ScenarioError(
                    f"lines {lines[0]} and {lines[1]} both give the flow from {quoted(target)} to {quoted(source)}, "
                    "since an undirected edge goes both ways. Make them directed, or give the edge one row."
                )
            flows[back] = flows.get(back, 0) + value
        return flows

    def _describe(self, flows: dict[Pair, float], undirected: int, ignored: list[float]) -> None:
        table = self._table
        origin, destination = (quoted(table.name_of(k)) for k in self._ends)
        weighted = "each counting 1" if self._amount is None else f"weighted by {quoted(table.name_of(self._amount))}"
        rows = counted(len(table.rows), "row")
        table.notes.append(f"an edge list of {rows} from column {origin} to {destination}, {weighted}")
        if undirected:
            table.notes.append(f"{counted(undirected, 'undirected edge')}, going both ways")
        elif not any(source != target and (target, source) in flows for source, target in flows):
            table.notes.append("every flow goes one way only")
        if ignored:
            self._labels.note_ignored(sum(ignored), sum(flows.values()))
        table.leave_out_columns({*self._used, *self._directions})

    def _warn_of_what_is_left_out(self, flows: dict[Pair, float]) -> None:
        table = self._table
        for k in self._others:
            name, values, words = quoted(table.name_of(k)), self._values(k), column_kinds.words_of(table, k)
            if column_kinds.holds_times(table, k):
                if not column_kinds.dates_the_table(table, k):
                    self._warn_of_times(k, values)
            elif self._amount is None and self._is_called_a_weight(k):
                table.warn(f"count_rows leaves out the column {name}. If it holds the weights, name it as weight.")
            elif len(values) > 1 and words in (["unit"], ["units"], ["direction"], ["dir"]):
                table.warn(f"the column {name} is left out, so rows with {listed(values, 3)} are all read alike.")
            elif any(value.casefold() == "undirected" for value in values):
                table.warn(f"the column {name} is left out, so every row goes one way. Write Directed or Undirected.")
        said = next((line for line, words in table.comments if _SAYS_UNDIRECTED.search(words)), None)
        if said and any((target, source) not in flows for source, target in flows):
            table.warn(
                f"line {said} says that the network is undirected, but each row was read as one way. "
                "List both ways, or add a column Type that says Undirected."
            )

    def _warn_of_times(self, k: int, values: list[str]) -> None:
        table = self._table
        effect = f"the flows of {listed(values, 3)} go on throughout the run"
        remedy = "If that is meant, remove the column."
        if len(values) > 1:
            remedy = (
                "If they are the movements of a period, divide rate by its length. If each time has a whole network, "
                f"choose one, as in {column_kinds.where_clause(table, k, values[-1])}."
            )
        table.warn(
            f"the column {quoted(table.name_of(k))} is left out, since a network does not change with time: {effect}. "
            f"{remedy} To move exactly these numbers at these times, use [[transfers]]."
        )

    def _values(self, k: int) -> list[str]:
        return list(dict.fromkeys(str(row[k]) for row in self._table.rows if row[k]))
