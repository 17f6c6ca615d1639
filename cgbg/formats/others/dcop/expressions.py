"""Interpret a listed subset of Python's syntax tree. Nothing in a file is ever run as Python."""

import ast
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from cgbg.errors import FormatError, brief
from cgbg.formats.others.dcop.operations import FUNCTIONS, OPERATORS, dictionary, item_of
from cgbg.formats.others.dcop.tabulating import Failure, Tabulator, Values

_LONGEST = 100_000  # characters
_SYNTAX = (
    *(ast.Module, ast.If, ast.Return, ast.Assign, ast.AugAssign, ast.Pass),
    *(ast.Constant, ast.Name, ast.Load, ast.Store, ast.List, ast.Tuple, ast.Dict, ast.Subscript),
    *(ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.IfExp, ast.Call),
    *OPERATORS,
)
_RESULT = "return"  # a keyword, so no local has this name
_RUNNING = Failure("it ends without a return")
_UNSET = Values.constant(Failure("a name is used before it is set"))

Names = dict[str, Values]


class Expression:
    """An expression, or a body of `if`, `return` and assignments. `scope` is its free names."""

    def __init__(self, text: str) -> None:
        self._body = _parse(text)
        nodes = [node for statement in self._body for node in ast.walk(statement)]
        for node in nodes:
            _require_listed(node)
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        names = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
        names.sort(key=lambda name: (name.lineno, name.col_offset))
        local = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        self.scope = tuple(dict.fromkeys(name.id for name in names if name.id not in local))

    def tabulate(self, domains: Mapping[str, Sequence[Any]], tabulator: Tabulator) -> Values:
        """The outcome at every assignment, with an axis for each name of `scope`."""
        axes = np.ix_(*(range(len(domains[name])) for name in self.scope))
        names = {n: Values(list(domains[n]), a) for n, a in zip(self.scope, axes, strict=True)}
        names[_RESULT] = Values.constant(_RUNNING)
        try:
            distinct, codes = _Interpreter(tabulator).run(self._body, names)[_RESULT]
        except RecursionError:
            raise FormatError("the expression is nested too deeply. Split it up.") from None
        return Values(distinct, np.broadcast_to(codes, [axis.size for axis in axes]))


def _parse(text: str) -> list[ast.stmt]:
    if len(text) > _LONGEST:
        raise FormatError(f"the expression has over {_LONGEST:,} characters. Split it up.")
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(textwrap.dedent(text).strip()).body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply, or holds a null character")
        raise FormatError(f"{brief(text)} is not an expression: {reason}.") from None
    if len(body) == 1 and isinstance(body[0], ast.Expr):
        return [ast.Return(body[0].value)]
    return body


def _require_listed(node: ast.AST) -> None:
    match node:
        case ast.Call(func=ast.Name(id=name)) if name not in FUNCTIONS:
            what = f"the function {brief(name)}"
        case ast.Call(func=ast.Attribute(attr=name)) | ast.Attribute(attr=name):
            what = f"the attribute {brief(name)}"
        case ast.Call(func=function) if not isinstance(function, ast.Name):
            what = "a call of anything but a name"
        case ast.Constant(value=value) if not isinstance(value, int | float | str):
            what = f"the constant {brief(value)}"
        case ast.Assign(targets=targets) if not all(isinstance(t, ast.Name) for t in targets):
            what = "an assignment to anything but a name"
        case ast.AugAssign(target=target) if not isinstance(target, ast.Name):
            what = "an assignment to anything but a name"
        case ast.Dict(keys=keys) if None in keys:
            what = "** in a dictionary"
        case ast.Return(value=None):
            what = "a return without a value"
        case _ if not isinstance(node, _SYNTAX):
            what = f"Python's {type(node).__name__}"
        case _:
            return
    raise FormatError(
        f"{what} is not among what cgbg interprets: arithmetic, comparisons, conditionals, and "
        f"{', '.join(FUNCTIONS)}. Rewrite it, or list the costs in an extensional constraint."
    )


class _Interpreter:
    """Runs a body at all assignments at once: both branches, and then a choice between them."""

    def __init__(self, tabulator: Tabulator) -> None:
        self._apply, self._apply_to_failures = tabulator.apply, tabulator.apply_to_failures

    def run(self, body: list[ast.stmt], names: Names) -> Names:
        names = dict(names)
        for statement in body:
            match statement:
                case ast.Return(value=ast.expr() as value):
                    outcome = self._value(value, names)
                    names[_RESULT] = self._apply_to_failures(_returned, names[_RESULT], outcome)
                case ast.Assign(targets=targets, value=value):
                    outcome = self._checked(value, names)
                    names |= {ast.unparse(target): outcome for target in targets}
                case ast.AugAssign(target=ast.Name(id=name) as target, op=op, value=value):
                    names[name] = self._checked(ast.BinOp(target, op, value), names)
                case ast.If(test=test, body=then, orelse=otherwise):
                    holds = self._apply(bool, self._checked(test, names))
                    yes, no = self.run(then, names), self.run(otherwise, names)
                    for name in dict.fromkeys([*yes, *no]):
                        names[name] = first = yes.get(name, _UNSET)
                        if first is not (second := no.get(name, _UNSET)):
                            names[name] = self._apply_to_failures(_branch, holds, first, second)
        return names

    def _checked(self, node: ast.expr, names: Names) -> Values:
        """A statement's value. Where that fails, so does the body, unless it has returned."""
        outcome = self._value(node, names)
        if any(isinstance(value, Failure) for value in outcome.distinct):
            names[_RESULT] = self._apply_to_failures(_failed, names[_RESULT], outcome)
        return outcome

    def _value(self, node: Any, names: Names) -> Values:
        value = partial(self._value, names=names)
        match node:
            case ast.Constant():
                return self._apply(lambda: node.value)
            case ast.Name():
                return names.get(node.id, _UNSET)
            case ast.UnaryOp():
                return self._apply(OPERATORS[type(node.op)], value(node.operand))
            case ast.BinOp():
                return self._apply(OPERATORS[type(node.op)], value(node.left), value(node.right))
            case ast.BoolOp():
                join = _and if isinstance(node.op, ast.And) else _or
                return reduce(partial(self._apply_to_failures, join), map(value, node.values))
            case ast.Compare():
                terms = list(map(value, [node.left, *node.comparators]))
                links = map(self._apply, (OPERATORS[type(op)] for op in node.ops), terms, terms[1:])
                return reduce(partial(self._apply_to_failures, _and), links)
            case ast.IfExp():
                holds = self._apply(bool, value(node.test))
                return self._apply_to_failures(_chosen, holds, value(node.body), value(node.orelse))
            case ast.Call(func=ast.Name(id=name)):
                return self._apply(FUNCTIONS[name], *map(value, node.args))
            case ast.Subscript():
                return self._apply(item_of, value(node.value), value(node.slice))
            case ast.Dict():
                return self._apply(dictionary, *map(value, [*node.keys, *node.values]))
        kind = list if isinstance(node, ast.List) else tuple
        return self._apply(lambda *items: kind(items), *map(value, node.elts))


def _and(left: Any, right: Any) -> Any:
    return left if isinstance(left, Failure) or not left else right


def _or(left: Any, right: Any) -> Any:
    return left if isinstance(left, Failure) or left else right


def _chosen(holds: Any, yes: Any, no: Any) -> Any:
    return holds if isinstance(holds, Failure) else _branch(holds, yes, no)


def _branch(holds: Any, yes: Any, no: Any) -> Any:
    """Where the test failed, both branches have the same result already."""
    return yes if holds else no


def _returned(result: Any, outcome: Any) -> Any:
    return outcome if result is _RUNNING else result


def _failed(result: Any, outcome: Any) -> Any:
    return _returned(result, outcome) if isinstance(outcome, Failure) else result
