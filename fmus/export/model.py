"""The flat form as scalar variables, residuals and checks."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from fmus.errors import BuildError
from fmus.export import operators as op
from fmus.export.evaluator import Check, Evaluator, variant
from fmus.export.flatten import Node, locate, residuals, structural_parameters
from fmus.export.operators import Text, Value
from fmus.export.program import Program


@dataclass(eq=False)
class FlatVariable:
    """A scalar. Its value and attributes are numbers, expressions or None."""

    name: str
    value: Value
    kind: str = "Real"
    start: Value = None
    min: Value = None
    max: Value = None
    nominal: Value = None
    fixed: bool | None = None
    is_output: bool = False
    is_hidden: bool = False  # protected, or inside a connector
    is_relative: bool = False
    unit: str | None = None
    display_unit: str | None = None
    quantity: str | None = None
    description: str | None = None


@dataclass
class FlatModel:
    name: str
    description: str | None
    time: ca.SX
    inputs: list[FlatVariable] = field(default_factory=list)
    parameters: list[FlatVariable] = field(default_factory=list)  # settable after export
    calculated: list[FlatVariable] = field(default_factory=list)  # from those parameters
    constants: list[FlatVariable] = field(default_factory=list)  # among them structural parameters
    states: list[FlatVariable] = field(default_factory=list)
    derivatives: list[FlatVariable] = field(default_factory=list)
    algebraics: list[FlatVariable] = field(default_factory=list)
    residuals: list[ca.SX] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    switches: list[tuple[ca.SX, str]] = field(default_factory=list)  # each with its "file:line: "


def translate(flat: Node, program: Program, name: str) -> FlatModel:
    """Scalarise the flat form. A parameter that shapes the model becomes a constant."""
    structural = structural_parameters(program, name, flat)
    while True:
        try:
            return _Translation(flat, program, name, structural).model
        except _MoreStructural as found:
            structural |= found.names


class _MoreStructural(Exception):
    def __init__(self, names: set[str]) -> None:
        self.names = names


class _Located(BuildError):
    """An error that already names its file and line."""


class _Translation:
    def __init__(self, flat: Node, program: Program, name: str, structural: set[str]) -> None:
        self.model = FlatModel(name, flat.get("model_description"), ca.SX.sym("time"))
        self._flat = flat
        self._program = program
        self._structural = structural
        self._values: dict[str, Value] = {"time": self.model.time, **flat["enum_literal_ordinals"]}
        self._open: list[str] = []  # parameters whose bindings are being evaluated
        self._settable: dict[str, tuple[str, float]] = {}  # scalar: its declaration and default
        self._evaluator = Evaluator(flat["functions"], self._lookup)

        unknowns: list[FlatVariable] = []
        for key, declaration in flat["variables"].items():
            with self._at(declaration):
                unknowns += self._declare(key, declaration)
        for residual, indices in residuals(flat):
            with self._at(residual):
                self.model.residuals += map(ca.SX, self._evaluator.residual(residual, indices))
        for assertion in flat["assert_equations"]:
            with self._at(assertion):
                self._evaluator.add_assert(assertion, {})
        self._find_states(unknowns)
        self.model.checks += self._evaluator.checks
        self.model.switches = [(x, locate(program, node)) for x, node in self._evaluator.switches]

    @contextmanager
    def _at(self, node: Node) -> Iterator[None]:
        """Name the source line in whatever goes wrong."""
        try:
            yield
        except _Located:
            raise
        except op.NeedsNumber as need:
            if not set(need.symbols) <= self._settable.keys():
                raise _Located(
                    f"{locate(self._program, node)}an index, size or range that varies with "
                    f"{', '.join(need.symbols)} is not supported."
                ) from None
            raise _MoreStructural({self._settable[s][0] for s in need.symbols}) from None
        except BuildError as error:
            raise _Located(f"{locate(self._program, node)}{error}") from None
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise _Located(f"{locate(self._program, node)}cannot evaluate: {error}.") from error

    def _lookup(self, name: str) -> Value:
        if name in self._values:
            return self._values[name]
        if name not in self._flat["variables"]:
            return self._element_or_members(name)
        declaration = self._flat["variables"][name]
        if _is_parameter(declaration):
            with self._at(declaration), self._evaluator.unconditionally():
                self._values[name] = self._parameter(name, declaration)
        else:
            self._values[name] = _symbols(name, declaration)
        return self._values[name]

    def _element_or_members(self, name: str) -> Value:
        """`x[2]` of an array `x`, or `wall.T` of an array of components `wall`."""
        if element := re.fullmatch(r"(.+)\[([\d, ]+)\]", name):
            return self._lookup(element[1])[tuple(int(i) - 1 for i in element[2].split(","))]
        for dot in re.finditer(r"(?<!\])\.", name):
            head, tail = name[: dot.start()], name[dot.start() :]
            members: list[Value] = []
            while any(
                v.startswith(f"{head}[{len(members) + 1}].") for v in self._flat["variables"]
            ):
                members.append(self._lookup(f"{head}[{len(members) + 1}]{tail}"))
            if members:
                return op.array(members)
        raise BuildError(f"the reference {name} is not supported.")

    def _parameter(self, name: str, declaration: Node) -> Value:
        if name in self._open:
            raise BuildError(f"the value of {name} depends on itself.")
        if False in (declaration["fixed"] or []):
            raise BuildError(f"the parameter {name} has fixed=false, which is not supported.")
        binding = declaration["binding"] or _given_start(declaration)
        if binding is None:
            if 0 in declaration["dims"]:
                return op.fill(0, *declaration["dims"])
            raise BuildError(f"the parameter {name} has no value. Give it one.")
        self._open.append(name)
        value = _sized(self._evaluator.value(binding, {}), declaration)
        self._open.pop()
        if name in self._structural or declaration["is_discrete_type"]:
            return op.elementwise(op.number, value)
        if any(map(op.is_symbolic, op.scalars(value))) or not self._is_settable(name, declaration):
            return value
        for scalar, default in zip(_names(name, declaration), op.scalars(value), strict=True):
            self._settable[scalar] = (name, float(default))
        return _symbols(name, declaration)

    def _is_settable(self, name: str, declaration: Node) -> bool:
        return not (
            variant(declaration["variability"])[0] == "Constant"
            or declaration["evaluate"]
            or declaration["is_protected"]
            or self._flat["variable_final_flags"].get(name)
        )

    def _declare(self, name: str, declaration: Node) -> list[FlatVariable]:
        """Put a declaration's scalars into the model, and return those that are unknown."""
        is_parameter = _is_parameter(declaration)
        if declaration["stream"]:
            raise BuildError(f"the 'stream' variable {name} is not supported.")
        variability = variant(declaration["variability"])[0]
        if not is_parameter and (declaration["is_discrete_type"] or variability == "Discrete"):
            raise BuildError(f"the discrete variable {name} is not supported. Use a Real.")
        value = self._lookup(name)
        if any(isinstance(x, Text) for x in op.scalars(value)):
            return []
        variables = self._variables(name, declaration, value)
        if is_parameter:
            for variable in variables:
                self._add_parameter(variable)
            return []
        outermost = name.partition(".")[0].partition("[")[0]
        is_exposed = "." not in name or outermost in self._flat["top_level_connectors"]
        is_exposed &= not declaration["is_protected"]
        causality = variant(declaration["causality"])[0] if is_exposed else None
        if causality == "Input" or outermost in self._flat["top_level_input_components"]:
            self._add_inputs(variables, declaration)
            return []
        if declaration["binding"]:
            bound = _sized(self._evaluator.value(declaration["binding"], {}), declaration)
            self.model.residuals += op.scalars(op.subtract(value, bound))
        for variable in variables:
            variable.is_output = causality == "Output"
        return variables

    def _variables(self, name: str, declaration: Node, value: Value) -> list[FlatVariable]:
        position = declaration["source_span"]["start"]
        is_relative = self._program.is_relative(position)
        owner = self._program.class_at(position)
        in_connector = owner is not None and owner.kind == "connector"
        variables = [
            FlatVariable(
                scalar,
                item,
                is_hidden=declaration["is_protected"] or in_connector,
                is_relative=is_relative,
                unit=declaration["unit"],
                display_unit=declaration["display_unit"],
                quantity=declaration["quantity"],
                description=declaration["description"],
            )
            for scalar, item in zip(_names(name, declaration), op.scalars(value), strict=True)
        ]
        attributes = {key: declaration[key] for key in ("min", "max", "nominal")}
        if not _is_parameter(declaration):
            attributes["start"] = _given_start(declaration)
        for key, node in attributes.items():
            if node is not None:
                items = op.scalars(_sized(self._evaluator.value(node, {}), declaration))
                for variable, item in zip(variables, items, strict=True):
                    setattr(variable, key, item)
        fixed = declaration["fixed"] or [None]
        for index, variable in enumerate(variables):
            variable.fixed = fixed[index % len(fixed)]
            if declaration["is_discrete_type"]:
                variable.kind = "Boolean" if isinstance(variable.value, bool) else "Integer"
        return variables

    def _add_parameter(self, variable: FlatVariable) -> None:
        if variable.name in self._settable:
            variable.start = self._settable[variable.name][1]
            self.model.parameters.append(variable)
        else:
            is_constant = not op.is_symbolic(variable.value)
            variable.start = variable.value if is_constant else None
            if not variable.is_hidden:
                (self.model.constants if is_constant else self.model.calculated).append(variable)
        if variable.start is not None and not math.isfinite(variable.start):
            raise BuildError(f"the value of {variable.name} is {variable.start}.")
        for bound, relation, words in (
            (variable.min, "Ge", "below its minimum"),
            (variable.max, "Le", "above its maximum"),
        ):
            if bound is not None:
                parts = (f"{variable.name} = ", variable.value, f" is {words} ", bound)
                holds = op.RELATIONS[relation](variable.value, bound)
                self.model.checks.append(Check(holds, Text(parts)))
                known = variable.start is not None and not op.is_symbolic(bound)
                if known and not op.RELATIONS[relation](variable.start, bound):
                    raise BuildError(f"{variable.name} = {variable.start} is {words} {bound}.")

    def _add_inputs(self, variables: list[FlatVariable], declaration: Node) -> None:
        """FMI wants a number as an input's start, so parameters in it take their defaults."""
        starts = [0 if variable.start is None else variable.start for variable in variables]
        if declaration["binding"]:
            bound = self._evaluator.value(declaration["binding"], {})
            starts = op.scalars(_sized(bound, declaration))
        for variable, start in zip(variables, starts, strict=True):
            for symbol in ca.symvar(ca.SX(start)):
                if symbol.name() not in self._settable:
                    raise BuildError(f"the input {variable.name} is bound to {symbol.name()}.")
                start = ca.substitute(start, symbol, self._settable[symbol.name()][1])
            start = float(start)
            if variable.start is None and not declaration["binding"]:
                low, high = (
                    x if isinstance(x, int | float) else None for x in (variable.min, variable.max)
                )
                start = float(np.clip(start, low, high))
            variable.start = start
        self.model.inputs += variables

    def _find_states(self, unknowns: list[FlatVariable]) -> None:
        derivatives = self._evaluator.derivatives
        for name in sorted(derivatives.keys() - {variable.name for variable in unknowns}):
            raise BuildError(f"der({name}) is not supported: {name} is an input or a parameter.")
        for variable in unknowns:
            if variable.name not in derivatives:
                self.model.algebraics.append(variable)
                continue
            symbol = derivatives[variable.name]
            unit = f"({variable.unit})/s" if variable.unit else None
            self.model.states.append(variable)
            self.model.derivatives.append(FlatVariable(symbol.name(), symbol, unit=unit))


def _is_parameter(declaration: Node) -> bool:
    return variant(declaration["variability"])[0] in ("Parameter", "Constant")


def _given_start(declaration: Node) -> Node:
    """The start attribute, unless it is the default, which points at the declaration itself."""
    start = declaration["start"]
    if start is None or variant(start)[1].get("span") == declaration["source_span"]:
        return None
    return start


def _names(name: str, declaration: Node) -> list[str]:
    if not declaration["dims"]:
        return [name]
    indices = np.ndindex(*declaration["dims"])
    return [f"{name}[{','.join(str(i + 1) for i in index)}]" for index in indices]


def _symbols(name: str, declaration: Node) -> Value:
    symbols = [ca.SX.sym(scalar) for scalar in _names(name, declaration)]
    return op.array(symbols).reshape(declaration["dims"]) if declaration["dims"] else symbols[0]


def _sized(value: Value, declaration: Node) -> Value:
    """Repeat a value that was given with `each`."""
    dims = tuple(declaration["dims"])
    value = op.fill(value, *dims[: max(0, len(dims) - len(op.shape(value)))])
    if op.shape(value) != dims:
        raise BuildError(f"a value of size {op.shape(value)} is given for one of size {dims}.")
    return value
