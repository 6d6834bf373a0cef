"""A program with its names checked, and its formulas and renamed modules written out."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from derivations import limits
from derivations.errors import ModelWarning, suggestion
from derivations.families.sparse.layout import BUILT_IN_LABELS
from relisym.prism import syntax, values
from relisym.prism.parser import parse_program
from relisym.prism.syntax import Branch, Command, Module, Name, Node, Text, Variable

T = TypeVar("T")
Renamings = Sequence[Mapping[str, Name]]
"""Applied one after the other, for a copy of a copy."""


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
        self.globals = [self._variable(variable, ()) for variable in self._all(Variable)]
        self.modules = self._modules()
        self.variables = [*self.globals, *(v for module in self.modules for v in module.variables)]
        declared = (self._all(syntax.Constant), self._all(syntax.Formula), self.variables)
        self._refuse_twice(item.name for items in declared for item in items)
        self.commands = [command for module in self.modules for command in module.commands]
        self._warn_of_idle_renamings()
        labels = self._all(syntax.Label)
        self._refuse_twice([*(Name(n, 0) for n in BUILT_IN_LABELS), *(x.name for x in labels)])
        # Those from a file of properties are for queries alone, and not the model's own.
        self.all_labels = {name.text: self._written(body) for name, body in labels}
        self.labels = {n: self.all_labels[n] for (n, at), _ in labels if not text.is_in_sequel(at)}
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
            self.formulas[name.text] = self._expanded(self._bodies[name.text])
            self._open.pop()
        return self.formulas[name.text]

    def _expanded(self, node: Node) -> Node:
        if node.op == "name" and node.value in self._bodies:
            return self._formula(Name(node.value, node.at))
        return Node(node.op, node.at, *map(self._expanded, node.operands), value=node.value)

    def _written(self, node: Node, renamings: Renamings = ()) -> Node:
        """With formulas and renamings applied. All of these together have a limit on size."""
        written = self._expanded(node)
        self._size += written.size
        if self._size > limits.PRISM_TERMS:
            raise syntax.too_long()
        return self._renamed(node, renamings) if renamings else written

    def _renamed(self, node: Node, renamings: Renamings) -> Node:
        """A renaming reaches into a formula, unless it puts another name in the formula's place."""
        if node.op != "name":
            value = node.value
            if node.op == "call":
                value = _new_name(Name(value, 0), renamings).text
            operands = (self._renamed(operand, renamings) for operand in node.operands)
            return Node(node.op, node.at, *operands, value=value)
        for done, renaming in enumerate(renamings, start=1):
            if new := renaming.get(node.value):
                return self._renamed(Node("name", new.at, value=new.text), renamings[done:])
        if node.value in self._bodies and renamings:
            return self._renamed(self._bodies[node.value], renamings)
        return self._expanded(node)

    def _variable(self, variable: Variable, renamings: Renamings) -> Variable:
        return variable._replace(
            name=_new_name(variable.name, renamings),
            bounds=tuple(self._written(end, renamings) for end in variable.bounds),
            initial=variable.initial and self._written(variable.initial, renamings),
        )

    def _command(self, command: Command, renamings: Renamings) -> Command:
        branches = tuple(
            Branch(
                branch.weight and self._written(branch.weight, renamings),
                tuple(
                    (_new_name(name, renamings), self._written(value, renamings))
                    for name, value in branch.assignments
                ),
            )
            for branch in command.branches
        )
        action = _new_name(Name(command.action, 0), renamings).text
        return Command(action, self._written(command.guard, renamings), branches)

    def _modules(self) -> list[Module]:
        listed = [item for item in self._items if isinstance(item, Module | syntax.Copy)]
        if not listed:
            raise self.text.error(0, "the file has no module")
        self._refuse_twice(item.name for item in listed)
        modules = []
        for item in listed:
            source, renamings = self._source(item, {other.name.text: other for other in listed})
            variables = tuple(self._variable(v, renamings) for v in source.variables)
            commands = tuple(self._command(c, renamings) for c in source.commands)
            modules.append(Module(item.name, variables, commands))
        return modules

    def _source(
        self, item: Module | syntax.Copy, others: Mapping[str, Module | syntax.Copy]
    ) -> tuple[Module, Renamings]:
        """The module that is written out, and the renamings that lead from it to this one."""
        if isinstance(item, Module):
            return item, ()
        others = {name: other for name, other in others.items() if other is not item}
        name, at = item.original
        if name not in others:
            hint = suggestion(name, others)
            raise self.text.error(at, f"no module '{name}' is written out to be renamed{hint}")
        source, earlier = self._source(others[name], others)
        self._refuse_twice((old for old, _ in item.renamings), "renamed")
        renaming = {old.text: new for old, new in item.renamings}
        for variable in source.variables:
            if (old := _new_name(variable.name, earlier).text) not in renaming:
                raise self.text.error(at, f"the variable '{old}' must be renamed")
        return source, (*earlier, renaming)

    def _warn_of_idle_renamings(self) -> None:
        """A misspelt name would leave the copy with the original's rate, and no other sign."""
        known = [*self.constants, *self._bodies, *(v.name.text for v in self.variables)]
        known += [command.action for command in self.commands if command.action]
        for (old, at), _ in (pair for copy in self._all(syntax.Copy) for pair in copy.renamings):
            if old not in known and old not in values.FUNCTIONS:
                cause = f"nothing is called '{old}', so renaming it has no effect"
                message = self.text.place(at) + cause + suggestion(old, known)
                warnings.warn(message, ModelWarning, stacklevel=2)

    def _rewards(self) -> dict[str, tuple[syntax.Reward, ...]]:
        """By name; one that has no name goes by its position."""
        structures = self._all(syntax.Rewards)
        names = [s.name or Name(str(k), 0) for k, s in enumerate(structures, start=1)]
        self._refuse_twice(names)
        actions = {command.action for command in self.commands}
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
        for command in self.commands:
            yield from (branch.weight for branch in command.branches if branch.weight)
        yield from (item.amount for items in self.rewards.values() for item in items)

    def structure(self) -> Iterator[Node]:
        """The expressions that decide which states there are, and which belong together."""
        for variable in self.variables:
            yield from filter(None, (*variable.bounds, variable.initial))
        for command in self.commands:
            yield command.guard
            yield from (value for branch in command.branches for _, value in branch.assignments)
        yield from self.labels.values()
        yield from (item.guard for items in self.rewards.values() for item in items)


def _new_name(name: Name, renamings: Renamings) -> Name:
    for renaming in renamings:
        name = renaming.get(name.text, name)
    return name
