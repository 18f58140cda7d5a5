"""Restates expressions about patches as expressions about the sites of one patch."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.expressions.operations import Op
from patchmodel.expressions.parsing import combined, parse
from patchmodel.expressions.tree import Apply, Node, names_in, render
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.resolve.names import defined_names
from patchmodel.scenario import parameter_grid, spec_of, system_of
from patchmodel.schema import Spec


class SiteWriter:
    """Collects the parameters, variables and sites that the restated expressions need."""

    def __init__(self, scenario: Scenario, proportions: Callable[[str], Floats]) -> None:
        self._scenario, self._spec, self._proportions = scenario, spec_of(scenario), proportions
        self._patches = np.arange(len(scenario.patches))
        self._taken = set(defined_names(self._spec))
        self._restated: dict[tuple[str, bytes], Node] = {}
        self._fixed = _names_worked_out(self._spec)
        self._varying: set[str] = set()
        self.parameters: dict[str, Any] = {}
        self.variables: dict[str, str] = {}
        self.sites: dict[str, Floats] = {}

    def at(self, node: Node, patches: Ints) -> Node:
        """The expression's value in each of these patches, in terms of the compartments' totals."""
        if isinstance(node, str):
            return self._once(node, patches, lambda: self._name_at(node, patches))
        if not isinstance(node, Apply):
            return node
        if node.op is not Op.TOTAL:
            return Apply(node.op, tuple([self.at(operand, patches) for operand in node.operands]))
        summand = self.at(node.operands[0], self._patches)
        if self.varies(summand):
            return Apply(Op.TOTAL, (summand,))
        return Apply(Op.MULTIPLY, (float(self._patches.size), summand))

    def at_proportion(self, compartment: str, patches: Ints) -> Node:
        name = f"share_of_{compartment}"
        return self._once(f" {name}", patches, lambda: self.new_site(name, self._proportions(compartment)[patches]))

    def varies(self, node: Node) -> bool:
        """Whether a restated expression has one value per site."""
        if isinstance(node, Apply):
            return node.op is not Op.TOTAL and any(self.varies(operand) for operand in node.operands)
        return node in self._varying

    def new_site(self, name: str, values: Floats) -> str:
        name = self._fresh(name)
        self.sites[name] = values
        self._varying.add(name)
        return name

    def _name_at(self, name: str, patches: Ints) -> Node:
        spec = self._spec
        if name in spec.disease.compartments:
            return Apply(Op.MULTIPLY, (self.at_proportion(name, patches), name))
        if name == "N":
            people = [self.at(compartment, patches) for compartment in spec.disease.people]
            return self._variable(name, reduce(lambda some, others: Apply(Op.ADD, (some, others)), people))
        if name in spec.variables:
            return self._variable(name, self.at(parse(spec.variables[name]), patches))
        return self._parameter_at(name, patches) if name in spec.parameters else name

    def _parameter_at(self, name: str, patches: Ints) -> Node:
        definition, grid = self._spec.parameters[name], parameter_grid(self._scenario, name)
        value, is_expression = grid[0], isinstance(definition, str) and name not in self._fixed
        if not (grid == value).all() and not is_expression:
            return self._by_stratum(name, grid, patches)
        is_uniform = bool((grid == value[0]).all())
        if name in self._fixed and is_uniform:
            return float(value[0])
        if isinstance(definition, str):
            # Kept as an expression, so that it still follows the parameters that define it.
            restated = self.at(parse(definition), patches)
            if self.varies(restated) or not set(names_in(restated)).isdisjoint(self.variables):
                return self._variable(name, restated)
            self.parameters[name] = render(restated)
        elif is_uniform:
            self.parameters[name] = float(value[0])
        else:
            return self.new_site(f"{name}_by_site", value[patches])
        return name

    def _by_stratum(self, name: str, grid: Floats, patches: Ints) -> Node:
        """If it differs by patch too, it is a sum with a term for each stratum."""
        strata = system_of(self._scenario).strata
        shaped = grid.reshape(*strata.shape, -1)
        keys = [key for k, key in enumerate(strata.keys) if np.diff(shaped, axis=k).any()]
        shaped = shaped[tuple(slice(None) if key in keys else 0 for key in strata.keys)]
        if (grid == grid[:, :1]).all():
            self.parameters[name] = {"by": keys, "values": shaped[..., 0]}
            return name
        terms: list[Node] = []
        for place in np.ndindex(shaped.shape[:-1]):
            chosen, indicator = np.zeros(shaped.shape[:-1]), self._fresh(f"{name}_group")
            chosen[place], self.parameters[indicator] = 1, {"by": keys, "values": chosen}
            terms.append(Apply(Op.MULTIPLY, (indicator, self.new_site(f"{name}_by_site", shaped[place][patches]))))
        return self._variable(name, combined(Op.ADD, terms))

    def _variable(self, name: str, definition: Node) -> str:
        name = self._fresh(f"{name}_by_site")
        self.variables[name] = render(definition)
        if self.varies(definition):
            self._varying.add(name)
        return name

    def _once(self, name: str, patches: Ints, restate: Callable[[], Node]) -> Node:
        key = name, patches.tobytes()
        if key not in self._restated:
            self._restated[key] = restate()
        return self._restated[key]

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _names_worked_out(spec: Spec) -> set[str]:
    """Names that go into fixed numbers. They must not remain parameters: a change would apply only in part."""
    travel = [sources_of(block) for block in [*spec.migration, *spec.commuting]]
    rows = [transition.network for transition in spec.disease.transitions if isinstance(transition.network, list)]
    lists = [value for value in spec.parameters.values() if not isinstance(value, float | str)]
    return names_behind(spec, [travel, rows, lists, spec.initial])
