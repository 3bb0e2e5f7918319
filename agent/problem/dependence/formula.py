"""A parameter that is written as arithmetic in other inputs and constants."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from agent.errors import InputError, suggest
from agent.problem.failure.condition import syntax_of
from agent.problem.failure.equality import check_equality, equality_of
from agent.problem.failure.expression import compile_expression, source_of
from agent.problem.layout import Layout


class Formula(ast.NodeTransformer):
    """`grade == "S355"` is 1 or 0 in it."""

    def __init__(self, text: str, layout: Layout) -> None:
        self._layout, self._spelt = layout, layout.spelt
        self._tests: dict[str, tuple[str, Any, bool]] = {}  # input, stored value, whether equal
        names: set[str] = set()
        tree = self.visit(
            syntax_of(text, 'a number, or arithmetic such as "0.1 + 1.5 * height^0.19"')
        )
        self._expression = compile_expression(tree, names, 0)
        self._names = {name: self._number(name) for name in sorted(names - self._tests.keys())}
        self.names = [*self._names.values(), *(name for name, _, _ in self._tests.values())]
        self.parents = [name for name in self.names if isinstance(layout.inputs[name], dict)]

    def __call__(self, given: Mapping[str, Any]) -> Any:
        """From the stored values of its parents, as arrays of one shape."""
        known = {name: given.get(name, self._layout.inputs[name]) for name in self.names}
        values = {name: known[own] for name, own in self._names.items()}
        for name, (own, value, equal) in self._tests.items():
            values[name] = 1.0 * ((known[own] == value) == equal)
        flat: dict[str, Any] = {name: np.ravel(each) for name, each in values.items()}
        try:
            found = self._expression(flat)
        except ValueError:  # as `math` says that there is no such number
            raise ArithmeticError from None
        return np.reshape(found, np.shape(given[self.parents[0]])) if self.parents else found

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        if not (equality := equality_of(node)):
            raise InputError(f'"{source_of(node)}" is not allowed. Only == and != may compare.')
        for name in equality.names:
            self._input(name)
        subject, value = check_equality(equality, self._layout)
        if subject in self._layout.words:
            value = self._layout.words[subject].index(str(value))
        self._tests[key := f"#{len(self._tests)}"] = subject, value, equality.equal
        return ast.Name(key)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if source_of(node.func).lower() in ("min", "max") and len(node.args) < 2:
            raise InputError(f'"{source_of(node)}" needs two or more arguments.')
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        raise InputError(f'"{source_of(node)}": no parameter may depend on a vector.')

    def _input(self, name: str) -> str:
        if name not in self._spelt:
            raise InputError(f'"{name}" is no input. {suggest(name, self._layout.inputs)}')
        if self._spelt[name] in self._layout.lengths:
            raise InputError(f'"{name}" is a vector, and no parameter may depend on one.')
        return self._spelt[name]

    def _number(self, name: str) -> str:
        if self._layout.is_text(own := self._input(name)):
            raise InputError(f"\"{name}\" is a word. Write ({name} == 'WORD'), which is 1 or 0.")
        return own
