"""Sort the equations and solve them, down to the system

    der(x) = f(t, x, z, u, p),    0 = g(t, x, z, u, p).

z holds the few unknowns that cannot be solved for in closed form. The FMU finds them by Newton
iteration. All other unknowns become expressions.
"""

from dataclasses import dataclass, replace
from graphlib import TopologicalSorter

import casadi as ca
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from fmus.errors import BuildError
from fmus.export.evaluator import Check
from fmus.export.model import FlatModel, FlatVariable
from fmus.export.operators import Text, Value, is_symbolic


@dataclass
class SolvedModel:
    """A solved model: its derivatives, algebraics and checks depend on t, x, z, u and p only."""

    model: FlatModel
    iterated: list[FlatVariable]  # z
    constraints: list[ca.SX]  # g, with z[i] in g[i]


def column(values: list[Value]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *(v if is_symbolic(v) else float(v) for v in values)))


def causalise(model: FlatModel) -> SolvedModel:
    unknowns = model.algebraics + model.derivatives
    if len(unknowns) != len(model.residuals):
        raise BuildError(
            f"the model is unbalanced: {len(model.residuals)} equations for "
            f"{len(unknowns)} unknowns."
        )
    solver = _EquationSolver(unknowns, model.residuals)
    for block in solver.blocks():
        solver.solve(block)
    _check_initial_values(model)
    iterated = [unknowns[index] for index in solver.iterated]
    constraints = _paired(solver.substitute(solver.constraints), iterated)

    switches = solver.substitute([switch for switch, _ in model.switches])
    moving = {"time", *(variable.name for variable in model.states + iterated)}
    for switch, (_, place) in zip(switches, model.switches, strict=True):
        if names := sorted(moving.intersection(_symbol_names(switch))):
            raise BuildError(
                f"{place}this comparison or rounding depends on {names[0]} and makes an event, "
                "which is not supported. Use min(), max() or a smooth function, or wrap it in "
                "noEvent() to leave it to the step-size control."
            )

    values = solver.substitute([variable.value for variable in unknowns])
    solved = [replace(v, value=value) for v, value in zip(unknowns, values, strict=True)]
    count = len(model.algebraics)
    checks = _solved_checks(model.checks, solver)
    model = replace(model, algebraics=solved[:count], derivatives=solved[count:], checks=checks)
    return SolvedModel(model, iterated, constraints)


class _EquationSolver:
    def __init__(self, unknowns: list[FlatVariable], residuals: list[ca.SX]) -> None:
        self.iterated: list[int] = []
        self.constraints: list[ca.SX] = []
        self._unknowns = unknowns
        self._residuals = residuals
        position = {variable.name: index for index, variable in enumerate(unknowns)}
        self._incidence = [
            sorted(position[name] for name in _symbol_names(residual) if name in position)
            for residual in residuals
        ]
        self._equation_of = _match(self._incidence, unknowns)
        # Solved unknowns in the order of evaluation, each in terms of those before it.
        self._symbols: list[ca.SX] = []
        self._definitions: list[ca.SX] = []
        self._explicit: dict[tuple[int, int], bool] = {}

    def blocks(self) -> list[list[int]]:
        """The groups of unknowns that must be solved together, in the order of evaluation."""
        if not self._unknowns:
            return []
        needs = [self._incidence[equation] for equation in self._equation_of]
        count, labels = connected_components(_matrix(needs), connection="strong")
        members: list[list[int]] = [[] for _ in range(count)]
        order: TopologicalSorter[int] = TopologicalSorter()
        for unknown, label in enumerate(labels):
            members[label].append(unknown)
            order.add(label, *(labels[k] for k in needs[unknown] if labels[k] != label))
        return [members[label] for label in order.static_order()]

    def solve(self, block: list[int]) -> None:
        """Solve what can be solved one by one, and tear the rest for Newton iteration."""
        equations = [self._equation_of[unknown] for unknown in block]
        left = set(block)
        failed: set[int] = set()
        while left:
            progress = False
            for equation in list(equations):
                unsolved = left.intersection(self._incidence[equation])
                if len(unsolved) != 1 or equation in failed:
                    continue
                if self._solve_for(min(unsolved), equation, in_loop=len(block) > 1):
                    left -= unsolved
                    equations.remove(equation)
                    progress = True
                else:
                    failed.add(equation)
            if left and not progress:
                torn = max(sorted(left), key=lambda k: self._merit(k, left, equations))
                left.remove(torn)
                self.iterated.append(torn)
        self.constraints += [self._residuals[equation] for equation in equations]

    def substitute(self, expressions: list[Value]) -> list[ca.SX]:
        result = column(expressions)
        if self._symbols and expressions:
            symbols, definitions = [column(self._symbols)], [column(self._definitions)]
            _, (result,) = ca.substitute_inplace(symbols, definitions, [result], False)
        return [result[index] for index in range(len(expressions))]

    def _solve_for(self, unknown: int, equation: int, in_loop: bool) -> bool:
        symbol = self._unknowns[unknown].value
        parts = _affine(self._residuals[equation], symbol)
        if parts is None or parts[0].is_zero():
            return False
        slope, offset = parts
        # In a loop, a slope such as a flow rate may be zero although the loop has a solution.
        if in_loop and not slope.is_constant():
            return False
        self._symbols.append(symbol)
        self._definitions.append(offset if slope.is_minus_one() else -offset / slope)
        return True

    def _merit(self, unknown: int, left: set[int], equations: list[int]) -> tuple[int, bool, int]:
        """Prefer to tear an unknown that lets many others be solved, and that has a guess."""
        rows = [(e, left.intersection(self._incidence[e])) for e in equations]
        known = {unknown}
        while True:
            freed = {
                k
                for equation, row in rows
                if len(rest := row - known) == 1
                for k in rest
                if self._is_explicit(equation, k)
            }
            if not freed:
                break
            known |= freed
        has_start = self._unknowns[unknown].start is not None
        return len(known), has_start, sum(unknown in row for _, row in rows)

    def _is_explicit(self, equation: int, unknown: int) -> bool:
        if (equation, unknown) not in self._explicit:
            parts = _affine(self._residuals[equation], self._unknowns[unknown].value)
            self._explicit[equation, unknown] = parts is not None and parts[0].is_constant()
        return self._explicit[equation, unknown]


def _affine(expression: ca.SX, symbol: ca.SX) -> tuple[ca.SX, ca.SX] | None:
    """(a, b) such that expression = a*symbol + b, if there are such."""
    zero = ca.SX(0)
    seen: dict[int, tuple[ca.SX, ca.SX] | None] = {symbol.element_hash(): (ca.SX(1), zero)}

    def split(node: ca.SX) -> tuple[ca.SX, ca.SX] | None:
        key = node.element_hash()
        if key not in seen:
            seen[key] = combine(node)
        return seen[key]

    def combine(node: ca.SX) -> tuple[ca.SX, ca.SX] | None:
        if node.is_leaf() or not ca.depends_on(node, symbol):
            return zero, node
        first, second = split(node.dep(0)), split(node.dep(node.n_dep() - 1))
        if first is None or second is None:
            return None
        (a, b), (c, d) = first, second
        match node.op():
            case ca.OP_ADD | ca.OP_TWICE:
                return a + c, b + d
            case ca.OP_SUB:
                return a - c, b - d
            case ca.OP_NEG:
                return -a, -b
            case ca.OP_MUL if a.is_zero() or c.is_zero():
                return a * d + b * c, b * d
            case ca.OP_DIV if c.is_zero():
                return a / d, b / d
            case ca.OP_IF_ELSE_ZERO if a.is_zero():
                return ca.if_else(b, c, 0), ca.if_else(b, d, 0)
        return None

    return split(expression)


def _symbol_names(expression: ca.SX) -> list[str]:
    return [symbol.name() for symbol in ca.symvar(expression)]


def _matrix(rows: list[list[int]]) -> csr_array:
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    columns = np.array([k for row in rows for k in row], dtype=np.int32)
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(rows)))


def _match(incidence: list[list[int]], unknowns: list[FlatVariable]) -> list[int]:
    """For each unknown, the equation that determines it."""
    if not unknowns:
        return []
    matching = maximum_bipartite_matching(_matrix(incidence), perm_type="row").tolist()
    if lost := [v.name for v, equation in zip(unknowns, matching, strict=True) if equation < 0]:
        raise BuildError(
            f"the model is high-index or singular: no equation determines {', '.join(lost[:5])}. "
            "This happens when states are tied to each other or to an input, as with two heat "
            "capacities connected directly. Merge them, or put a resistance between them."
        )
    return matching


def _paired(constraints: list[ca.SX], iterated: list[FlatVariable]) -> list[ca.SX]:
    """Order g so that its Jacobian has no structural zero on the diagonal."""
    position = {variable.name: index for index, variable in enumerate(iterated)}
    incidence = [
        sorted(position[name] for name in _symbol_names(g) if name in position) for g in constraints
    ]
    return [constraints[equation] for equation in _match(incidence, iterated)]


def _check_initial_values(model: FlatModel) -> None:
    parameters = {variable.name for variable in model.parameters}
    for state in model.states:
        if state.fixed is False or (state.start is None and not state.fixed):
            reason = "fixed=false" if state.fixed is False else "no start value"
            raise BuildError(f"the state {state.name} has {reason}. Give it start=..., fixed=true.")
    for variable in model.algebraics:
        if variable.fixed:
            raise BuildError(
                f"{variable.name} has fixed=true but is not a state. Put the start value and "
                "fixed=true on the variable that stands in der()."
            )
    for variable in model.states + model.algebraics:
        for value in (variable.start, variable.nominal):
            if is_symbolic(value) and not parameters.issuperset(_symbol_names(value)):
                raise BuildError(f"start and nominal of {variable.name} may use only parameters.")


def _solved_checks(checks: list[Check], solver: _EquationSolver) -> list[Check]:
    checks = [check for check in checks if is_symbolic(check.holds) or not check.holds]
    parts = [part for check in checks for part in (check.holds, *check.message.parts)]
    solved = iter(solver.substitute([part for part in parts if not isinstance(part, str)]))
    return [
        Check(
            next(solved),
            Text(tuple(p if isinstance(p, str) else next(solved) for p in check.message.parts)),
            check.is_warning,
        )
        for check in checks
    ]
