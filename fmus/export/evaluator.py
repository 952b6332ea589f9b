"""Turn the expressions and functions of the flat form into CasADi expressions."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce

import casadi as ca
import numpy as np

from fmus.errors import BuildError
from fmus.export import operators as op
from fmus.export.flatten import Node
from fmus.export.operators import Text, Value

Scope = dict[str, Value]

_WARNING_LEVEL = 1  # AssertionLevel.warning


@dataclass
class Check:
    """A condition that the FMU tests at run time."""

    holds: Value
    message: Text
    is_warning: bool = False


def variant(node: Node) -> tuple[str, Node]:
    """The kind and the content of a node."""
    return (node, None) if isinstance(node, str) else next(iter(node.items()))


def _name(reference: Node) -> str:
    return reference if isinstance(reference, str) else reference["name"]


class Evaluator:
    """Evaluates expressions. Functions are inlined, with their loops unrolled."""

    def __init__(self, functions: Node, lookup: Callable[[str], Value]) -> None:
        self.derivatives: dict[str, ca.SX] = {}  # by the name of the state
        self.checks: list[Check] = []
        self.switches: list[tuple[ca.SX, Node]] = []  # what would make an event, and where
        self._functions = functions
        self._lookup = lookup
        self._guards: list[ca.SX] = []  # the run-time conditions of the enclosing branches
        self._events = True

    def value(self, node: Node, scope: Scope) -> Value:
        kind, body = variant(node)
        match kind:
            case "Literal":
                literal = variant(body["value"])[1]
                return Text((literal,)) if isinstance(literal, str) else literal
            case "VarRef":
                return self._reference(_name(body["name"]), body.get("subscripts"), scope)
            case "Index":
                return self._pick(self.value(body["base"], scope), body["subscripts"], scope)
            case "Binary":
                return self._binary(body, scope)
            case "Unary":
                return op.UNARY[variant(body["op"])[0]](self.value(body["rhs"], scope))
            case "Array":
                items = [self.value(item, scope) for item in body["elements"]]
                if body["kind"] == "Array":
                    return op.array(items)
                axis = {"Vertical": 0, "Horizontal": 1}[body["kind"]]
                return np.concatenate([op.as_matrix(item) for item in items], axis=axis)
            case "Range":
                return self._range(body, scope)
            case "ArrayComprehension" if not body.get("filter"):
                return self._comprehension(body["expr"], body["indices"], scope)
            case "If":
                return self._if(body["branches"], body["else_branch"], scope)
            case "BuiltinCall":
                return self._builtin(body, scope)
            case "FunctionCall":
                return self._call(body, scope)[0]
            case "StringConversion":
                return Text((self.value(body["value"], scope),))
            case "FieldAccess" if variant(body["base"])[0] in ("VarRef", "Index", "FieldAccess"):
                return self._members(self._paths(node, scope))
            case "FieldAccess":
                raise BuildError("a record as a function's output is not supported.")
        raise BuildError(f"an expression of the kind {kind} is not supported.")

    def residual(self, node: Node, scope: Scope) -> list[Value]:
        """The scalar residuals of an equation, which may be `(a, b) = f(x)`."""
        kind, body = variant(node)
        if kind != "Binary" or variant(body["lhs"])[0] != "Tuple":
            return op.scalars(self.value(node, scope))
        results = self._call(variant(body["rhs"])[1], scope)
        return [
            residual
            for target, result in zip(body["lhs"]["Tuple"]["elements"], results, strict=False)
            if variant(target)[0] != "Empty"
            for residual in op.scalars(op.subtract(self.value(target, scope), result))
        ]

    def add_assert(self, node: Node, scope: Scope) -> None:
        with self._without_events():
            holds = self.value(node["condition"], scope)
            message = self.value(node["message"], scope)
            level = op.number(self.value(node["level"], scope)) if node.get("level") else None
        holds = reduce(op.either, map(op.negation, self._guards), holds)
        self.checks.append(Check(holds, message, level == _WARNING_LEVEL))

    @contextmanager
    def unconditionally(self) -> Iterator[None]:
        """Leave the enclosing branches, to evaluate a declaration that they refer to."""
        guards, self._guards = self._guards, []
        yield
        self._guards = guards

    @contextmanager
    def _without_events(self) -> Iterator[None]:
        events, self._events = self._events, False
        yield
        self._events = events

    @contextmanager
    def _guarded(self, condition: ca.SX) -> Iterator[None]:
        self._guards.append(condition)
        yield
        self._guards.pop()

    def _note_switch(self, result: Value, node: Node) -> Value:
        if self._events:
            self.switches += [(x, node) for x in op.scalars(result) if op.is_symbolic(x)]
        return result

    def _reference(self, name: str, subscripts: Node, scope: Scope) -> Value:
        value = self._pick(scope[name] if name in scope else self._lookup(name), subscripts, scope)
        if value is None:
            raise BuildError(f"{name} may be read before it is assigned.")
        return value

    def _paths(self, node: Node, scope: Scope) -> Value:
        """The flat names that a reference such as `wall[i].port.T` stands for."""
        kind, body = variant(node)
        if kind == "FieldAccess":
            return op.elementwise(
                lambda p: f"{p}.{body['field']}", self._paths(body["base"], scope)
            )
        path = _name(body["name"]) if kind == "VarRef" else self._paths(body["base"], scope)
        if not body.get("subscripts"):
            return path
        indices = [self._subscript(subscript, scope) for subscript in body["subscripts"]]
        if any(index is None for index in indices):
            raise BuildError("':' in an array of components is not supported. Write 1:n.")
        return op.elementwise(lambda p, *index: f"{p}[{','.join(map(str, index))}]", path, *indices)

    def _members(self, paths: Value) -> Value:
        if op.shape(paths):
            return op.array([self._members(path) for path in paths])
        return self._lookup(paths)

    def _subscript(self, subscript: Node, scope: Scope) -> Value:
        kind, body = variant(subscript)
        if kind == "Colon":
            return None
        index = body["value"] if kind == "Index" else self.value(body["expr"], scope)
        return op.elementwise(lambda i: int(op.number(i)), index)

    def _pick(self, value: Value, subscripts: Node, scope: Scope) -> Value:
        axis = 0
        for subscript in subscripts or []:
            index = self._subscript(subscript, scope)
            if index is not None:
                size = op.shape(value)[axis]
                if not all(1 <= i <= size for i in op.scalars(index)):
                    raise BuildError(f"the index {index} is outside 1:{size}.")
                value = value[(slice(None),) * axis + (np.asarray(index, int)[()] - 1,)]
            if index is None or op.shape(index):
                axis += 1
        return value

    def _binary(self, body: Node, scope: Scope) -> Value:
        kind = variant(body["op"])[0]
        left, right = self.value(body["lhs"], scope), self.value(body["rhs"], scope)
        if isinstance(left, Text) and kind in op.RELATIONS:
            left, right = ("".join(map(str, text.parts)) for text in (left, right))
        result = op.BINARY[kind](left, right)
        return self._note_switch(result, body) if kind in op.RELATIONS else result

    def _range(self, body: Node, scope: Scope) -> np.ndarray:
        first, last = (op.number(self.value(body[key], scope)) for key in ("start", "end"))
        step = op.number(self.value(body["step"], scope)) if body.get("step") else 1
        count = math.floor((last - first) / step + 1e-12) + 1
        return op.array([first + i * step for i in range(count)])

    def _comprehension(self, item: Node, indices: Node, scope: Scope) -> Value:
        if not indices:
            return self.value(item, scope)
        *inner, outer = indices  # several occur only in sum() and its like
        points = self.value(outer["range"], scope)
        return op.array(
            [self._comprehension(item, inner, {**scope, outer["name"]: i}) for i in points]
        )

    def _if(self, branches: Node, otherwise: Node, scope: Scope) -> Value:
        if not branches:
            return self.value(otherwise, scope)
        (test, result), *rest = branches
        condition = self.value(test, scope)
        if not op.is_symbolic(condition):
            return self.value(result, scope) if condition else self._if(rest, otherwise, scope)
        with self._guarded(condition):
            if_true = self.value(result, scope)
        with self._guarded(op.negation(condition)):
            if_false = self._if(rest, otherwise, scope)
        if isinstance(if_true, Text) or op.shape(if_true) != op.shape(if_false):
            raise op.NeedsNumber(condition)
        return op.choose(condition, if_true, if_false)

    def _builtin(self, body: Node, scope: Scope) -> Value:
        name = body["function"]
        if name in ("NoEvent", "Smooth"):
            with self._without_events():
                return self.value(body["args"][-1], scope)
        if name != "Der" and name not in op.BUILTINS:
            raise BuildError(f"{name[0].lower()}{name[1:]}() is not supported.")
        args = [self.value(arg, scope) for arg in body["args"]]
        if name == "Der":
            return op.elementwise(self._derivative, args[0])
        result = op.BUILTINS[name](*args)
        return self._note_switch(result, body) if name in op.JUMPING else result

    def _derivative(self, state: Value) -> ca.SX:
        if not (op.is_symbolic(state) and state.is_symbolic()):
            raise BuildError("der() of an expression is not supported. Apply it to a variable.")
        return self.derivatives.setdefault(state.name(), ca.SX.sym(f"der({state.name()})"))

    def _call(self, body: Node, scope: Scope) -> list[Value]:
        """The outputs of a function. rumoca has put named and default arguments in place."""
        name = _name(body["name"])
        function = self._functions.get(name)
        if function is None or function.get("is_constructor"):
            raise BuildError(f"the call of {name}() is not supported.")
        if function.get("external"):
            raise BuildError(f"the 'external' function {name} is not supported.")
        args = [self.value(arg, scope) for arg in body["args"]]
        with self._without_events():
            return self._apply(function, args)

    def _apply(self, function: Node, args: list[Value]) -> list[Value]:
        inputs = function["inputs"]
        vectorised = [
            len(op.shape(arg)) > len(declared["effective_type"].get("dimensions") or [])
            for arg, declared in zip(args, inputs, strict=False)
        ]
        if any(vectorised):
            pairs = list(zip(args, vectorised, strict=True))
            count = len(args[vectorised.index(True)])
            rows = [[arg[i] if split else arg for arg, split in pairs] for i in range(count)]
            return [op.array([self._apply(function, row)[0] for row in rows])]
        scope = {declared["name"]: arg for declared, arg in zip(inputs, args, strict=False)}
        self._declare([*inputs[len(args) :], *function["outputs"], *function["locals"]], scope)
        self._run(function["body"], scope, function["outputs"])
        results = [scope[output["name"]] for output in function["outputs"]]
        if any(x is None for result in results for x in op.scalars(result)):
            raise BuildError(f"the function {function['name']} may leave an output unassigned.")
        return results

    def _declare(self, declarations: list[Node], scope: Scope) -> None:
        """Give a function's variables their sizes and defaults, which may refer to each other."""
        pending = {declared["name"]: declared for declared in declarations}

        def declare(name: str) -> None:
            declared = pending.pop(name)
            mentions = repr([declared.get("default"), declared.get("shape_expr")])
            for other in list(pending):
                if other in pending and f"'name': {other!r}" in mentions:
                    declare(other)
            if declared.get("default"):
                scope[name] = self.value(declared["default"], scope)
            else:
                sizes = [self._subscript(s, scope) or 0 for s in declared.get("shape_expr") or []]
                scope[name] = op.fill(None, *sizes)

        while pending:
            declare(next(iter(pending)))

    def _run(self, statements: list[Node], scope: Scope, outputs: Node) -> None:
        """Run statements in `scope`. A pending `return` stands in it under that keyword."""
        for position, statement in enumerate(statements):
            returned = scope.get("return", False)
            if op.is_symbolic(returned):
                rest = {**scope, "return": False}
                with self._guarded(op.negation(returned)):
                    self._run(statements[position:], rest, outputs)
                for name in ["return", *(output["name"] for output in outputs)]:
                    before = True if name == "return" else scope[name]
                    scope[name] = op.choose(returned, before, rest[name])
                return
            if returned:
                return
            self._run_statement(statement, scope, outputs)

    def _run_statement(self, statement: Node, scope: Scope, outputs: Node) -> None:
        kind, body = variant(statement)
        match kind:
            case "Assignment":
                self._assign(body["comp"], self.value(body["value"], scope), scope)
            case "If":
                self._run_if(body["cond_blocks"], body["else_block"] or [], scope, outputs)
            case "For":
                index, *inner = body["indices"]
                block = [{"For": {**body, "indices": inner}}] if inner else body["equations"]
                shadowed = {k: v for k, v in scope.items() if k == index["ident"]}
                for point in self.value(index["range"], scope):
                    scope[index["ident"]] = point
                    self._run(block, scope, outputs)
                scope.pop(index["ident"], None)
                scope.update(shadowed)
            case "Return":
                scope["return"] = True
            case "Assert":
                self.add_assert(body, scope)
            case "FunctionCall" if _callee(body) == "assert":
                keys = ("condition", "message", "level")
                self.add_assert(dict(zip(keys, body["args"], strict=False)), scope)
            case "FunctionCall":
                results = self._call({"name": _callee(body), "args": body["args"]}, scope)
                for target, result in zip(body["outputs"], results, strict=False):
                    if target:
                        self._assign(target, result, scope)
            case _:
                raise BuildError(f"'{kind.lower()}' in a function is not supported.")

    def _run_if(self, blocks: Node, otherwise: Node, scope: Scope, outputs: Node) -> None:
        if not blocks:
            self._run(otherwise, scope, outputs)
            return
        condition = self.value(blocks[0]["cond"], scope)
        if not op.is_symbolic(condition):
            if condition:
                self._run(blocks[0]["stmts"], scope, outputs)
            else:
                self._run_if(blocks[1:], otherwise, scope, outputs)
            return
        scope.setdefault("return", False)
        taken = dict(scope)
        with self._guarded(condition):
            self._run(blocks[0]["stmts"], taken, outputs)
        with self._guarded(op.negation(condition)):
            self._run_if(blocks[1:], otherwise, scope, outputs)
        # What a branch that returns has not assigned, or not yet, is not read from it.
        for name, value in taken.items():
            other = scope[name]
            if taken["return"] is True and name != "return" and _is_unassigned(other):
                scope[name] = value
            elif value is not other:
                scope[name] = op.choose(condition, value, other)

    def _assign(self, target: Node, value: Value, scope: Scope) -> None:
        part, *fields = target["parts"]
        if fields:
            raise BuildError("a record as a function's variable is not supported.")
        name = part["ident"]
        if part.get("subs"):
            whole = scope[name].copy()  # the other branch of an `if` shares the array
            positions = self._pick(np.arange(whole.size).reshape(whole.shape), part["subs"], scope)
            for position, item in zip(np.ravel(positions), op.scalars(value), strict=True):
                whole.reshape(-1)[position] = item
            value = whole
        scope[name] = value


def _is_unassigned(value: Value) -> bool:
    return all(item is None for item in op.scalars(value))


def _callee(statement: Node) -> str:
    reference = statement["comp"]
    return reference.get("name") or ".".join(part["ident"] for part in reference["parts"])
