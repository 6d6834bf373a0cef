"""A program with its names checked, and its formulas and renamed modules written out."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeVar

from derivations.errors import suggestion
from derivations.families.sparse.layout import BUILT_IN_LABELS
from relisym.prism import syntax
from relisym.prism.parser import parse_program
from relisym.prism.syntax import Branch, Command, Module, Name, Node, Text, Variable

T = TypeVar("T")


@lru_cache(maxsize=4)
def read_program(text: Text) -> "Program":
    return Program(text)


class Program:
    def __init__(self, text: Text) -> None:
        self.text, self._items = text, parse_program(text)
        self.kinds = self._all(syntax.Kind)
        if len(self.kinds) > 1:
            raise text.error(self.kinds[1].at, "the model's type is given twice")
        self._bodies = {f.name.text: f.body for f in self._all(syntax.Formula)}
        self.formulas: dict[str, Node] = {}
        self._open: list[str] = []
        self._size = 0
        for formula in self._all(syntax.Formula):
            self._formula(formula.name)
        self.constants = {
            c.name.text: c._replace(definition=c.definition and self._written(c.definition))
            for c in self._all(syntax.Constant)
        }
        self.globals = [self._variable(variable, {}) for variable in self._all(Variable)]
        self.modules = self._modules()
        self.variables = [*self.globals, *(v for module in self.modules for v in module.variables)]
        declared: tuple[Any, ...] = (
            *self._all(syntax.Constant),
            *self._all(syntax.Formula),
            *self.variables,
        )
        self._refuse_twice(item.name for item in declared)
        labels = self._all(syntax.Label)
        self._refuse_twice([*(Name(n, 0) for n in BUILT_IN_LABELS), *(x.name for x in labels)])
        self.labels = {label.name.text: self._written(label.body) for label in labels}
        self.rewards = self._rewards()
        for module in self.modules:
            self._check_assignments(module)

    def _all(self, kind: type[T]) -> list[T]:
        return [item for item in self._items if isinstance(item, kind)]

    def _refuse_twice(self, names: Iterable[Name], verb: str = "declared") -> None:
        seen = set()
        for name in names:
            if name.text in seen:
                raise self.text.error(name.at, f"'{name.text}' is already {verb}")
            seen.add(name.text)

    def _formula(self, name: Name) -> Node:
        if name.text not in self.formulas:
            if name.text in self._open:
                raise self.text.error(name.at, f"the formula '{name.text}' refers to itself")
            self._open.append(name.text)
            self.formulas[name.text] = self.expanded(self._bodies[name.text])
            self._open.pop()
        return self.formulas[name.text]

    def expanded(self, node: Node) -> Node:
        if node.op == "name" and node.value in self._bodies:
            return self._formula(Name(node.value, node.at))
        return Node(node.op, node.at, *map(self.expanded, node.operands), value=node.value)

    def _written(self, node: Node, renaming: Mapping[str, Name] | None = None) -> Node:
        """As in PRISM, a renaming applies to what the formulas stand for."""
        node = self.expanded(node)
        self._size += node.size
        if self._size > syntax.MAX_SIZE:
            raise syntax.too_long()
        return _renamed(node, renaming) if renaming else node

    def _variable(self, variable: Variable, renaming: Mapping[str, Name]) -> Variable:
        return Variable(
            renaming.get(variable.name.text, variable.name),
            tuple(self._written(end, renaming) for end in variable.bounds),
            variable.initial and self._written(variable.initial, renaming),
        )

    def _command(self, command: Command, renaming: Mapping[str, Name]) -> Command:
        branches = tuple(
            Branch(
                branch.weight and self._written(branch.weight, renaming),
                tuple(
                    (renaming.get(name.text, name), self._written(value, renaming))
                    for name, value in branch.assignments
                ),
            )
            for branch in command.branches
        )
        action = renaming[command.action].text if command.action in renaming else command.action
        return Command(action, self._written(command.guard, renaming), branches)

    def _modules(self) -> list[Module]:
        listed: list[Any] = [i for i in self._items if isinstance(i, Module | syntax.Copy)]
        if not listed:
            raise self.text.error(0, "the file has no module")
        self._refuse_twice(item.name for item in listed)
        originals = {module.name.text: module for module in self._all(Module)}
        modules = []
        for item in listed:
            source, renaming = (
                (item, {}) if isinstance(item, Module) else self._copy(item, originals)
            )
            variables = tuple(self._variable(v, renaming) for v in source.variables)
            commands = tuple(self._command(c, renaming) for c in source.commands)
            modules.append(Module(item.name, variables, commands))
        return modules

    def _copy(
        self, copy: syntax.Copy, originals: Mapping[str, Module]
    ) -> tuple[Module, dict[str, Name]]:
        name, at = copy.original
        if name not in originals:
            hint = suggestion(name, originals)
            raise self.text.error(at, f"no module '{name}' is written out to be renamed{hint}")
        self._refuse_twice((old for old, _ in copy.renamings), "renamed")
        renaming = {old.text: new for old, new in copy.renamings}
        for variable in originals[name].variables:
            if variable.name.text not in renaming:
                raise self.text.error(at, f"the variable '{variable.name.text}' must be renamed")
        return originals[name], renaming

    def _rewards(self) -> dict[str, tuple[syntax.Reward, ...]]:
        """By name; one that has no name goes by its position."""
        structures = self._all(syntax.Rewards)
        names = [s.name or Name(str(k), 0) for k, s in enumerate(structures, start=1)]
        self._refuse_twice(names)
        actions = {command.action for module in self.modules for command in module.commands}
        for item in (item for structure in structures for item in structure.items):
            if item.action and item.action not in actions:
                hint = suggestion(item.action, sorted(actions - {""}))
                raise self.text.error(item.guard.at, f"unknown action '{item.action}'{hint}")
        return {
            name.text: tuple(
                syntax.Reward(item.action, self._written(item.guard), self._written(item.amount))
                for item in structure.items
            )
            for name, structure in zip(names, structures, strict=True)
        }

    def _check_assignments(self, module: Module) -> None:
        own, shared = ({v.name.text for v in group} for group in (module.variables, self.globals))
        for command in module.commands:
            for branch in command.branches:
                self._refuse_twice((name for name, _ in branch.assignments), "updated")
                for (name, at), _ in branch.assignments:
                    if name in shared and command.action:
                        cause = f"a command with an action cannot update the global '{name}'"
                        raise self.text.error(at, cause)
                    if name not in own and name not in shared:
                        cause = f"'{name}' is not a variable of module {module.name.text}"
                        raise self.text.error(at, cause + suggestion(name, sorted(own | shared)))

    def amounts(self) -> Iterator[Node]:
        """The rates, probabilities and rewards: what may stay symbolic."""
        for command in (command for module in self.modules for command in module.commands):
            yield from (branch.weight for branch in command.branches if branch.weight)
        yield from (item.amount for items in self.rewards.values() for item in items)

    def structure(self) -> Iterator[Node]:
        """The expressions that decide which states there are, and which belong together."""
        for variable in self.variables:
            yield from filter(None, (*variable.bounds, variable.initial))
        for command in (command for module in self.modules for command in module.commands):
            yield command.guard
            yield from (value for branch in command.branches for _, value in branch.assignments)
        yield from self.labels.values()
        yield from (item.guard for items in self.rewards.values() for item in items)


def _renamed(node: Node, renaming: Mapping[str, Name]) -> Node:
    named = node.op in ("name", "call") and node.value in renaming
    value = renaming[node.value].text if named else node.value
    operands = (_renamed(operand, renaming) for operand in node.operands)
    return Node(node.op, node.at, *operands, value=value)
