"""Linear programmes that repeat their variables and rows in every step, solved by HiGHS."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from controllers.mpc.problem import SolveError

# A number, or an array with one for each step.
ByStep = float | np.ndarray
Coefficients = Mapping[str, ByStep]


class LpVariable(NamedTuple):
    cost: ByStep
    low: ByStep
    high: ByStep


class LpTables(NamedTuple):
    """Costs and bounds as (step, variable), and the rows' bounds as (step, row)."""

    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    row_low: np.ndarray
    row_high: np.ndarray


class LpSolution(NamedTuple):
    """`z` is (step, variable), for the variables in `names`."""

    names: tuple[str, ...]
    z: np.ndarray
    objective: float
    iterations: int

    @property
    def values(self) -> dict[str, np.ndarray]:
        return dict(zip(self.names, self.z.T, strict=True))


class StepLp:
    """The least total cost of named variables, within their bounds and those of the rows.

    A row may refer to the step before. For the first step that is `start`, or without one the
    last step, which makes the solution periodic.

    >>> lp = StepLp(2, start={"stored": 0})
    >>> lp.variable("bought", cost=np.array([1, 3]))
    >>> lp.variable("stored", high=0.5)
    >>> lp.row(1, {"bought": 1, "stored": -1}, 1, before={"stored": 1})  # a demand of 1
    >>> WarmHighs().solve(lp).values["bought"].tolist()
    [1.5, 0.5]
    """

    def __init__(self, steps: int, start: Mapping[str, float] | None) -> None:
        self.steps, self.start = steps, start
        self.variables: dict[str, LpVariable] = {}
        self._row_bounds: list[tuple[ByStep, ByStep]] = []
        # The row, the variable's name, whether it is that of the step before, and its coefficient
        self._terms: list[tuple[int, str, bool, ByStep]] = []
        self._parents = (np.arange(steps) - 1) % steps

    def variable(
        self, name: str, low: ByStep = 0.0, high: ByStep = np.inf, cost: ByStep = 0.0
    ) -> None:
        self.variables[name] = LpVariable(cost, low, high)

    def row(
        self, low: ByStep, now: Coefficients, high: ByStep, before: Coefficients | None = None
    ) -> None:
        for earlier, part in ((False, now), (True, before or {})):
            self._terms += [(len(self._row_bounds), name, earlier, c) for name, c in part.items()]
        self._row_bounds.append((low, high))

    def branched(self, steps: np.ndarray, parents: np.ndarray, chances: np.ndarray) -> "StepLp":
        """The expected cost on a tree, given each node's step, parent and chance. 0 is the root."""

        def by_node(value: ByStep) -> ByStep:
            return value[steps] if isinstance(value, np.ndarray) else value

        tree = StepLp(len(steps), self.start)
        for name, (cost, low, high) in self.variables.items():
            tree.variable(name, by_node(low), by_node(high), chances * by_node(cost))
        tree._row_bounds = [(by_node(low), by_node(high)) for low, high in self._row_bounds]
        tree._terms = [(row, name, earlier, by_node(c)) for row, name, earlier, c in self._terms]
        tree._parents = parents
        return tree

    def tables(self) -> LpTables:
        """With what is known of the step before the first moved into that step's bounds."""
        parts = *zip(*self.variables.values(), strict=True), *zip(*self._row_bounds, strict=True)
        tables = LpTables(*(self._table(part) for part in parts))
        if self.start is not None:
            known = np.zeros(len(self._row_bounds))
            for row, name, earlier, c in self._terms:
                if earlier:
                    known[row] += np.ravel(c)[0] * self.start[name]
            tables.row_low[0] -= known
            tables.row_high[0] -= known
        return tables

    def coefficients(self) -> np.ndarray:
        """As (step, term). Of two programmes of one shape, only these can differ in the matrix."""
        return self._table([term[-1] for term in self._terms])

    def matrix(self) -> sparse.csr_array:
        """Rows and columns go by step, and then in the order in which they were added."""
        rows, names, earlier, _ = zip(*self._terms, strict=True)
        place = {name: i for i, name in enumerate(self.variables)}
        values, step = self.coefficients(), np.arange(self.steps)[:, None]
        of_step = np.where(earlier, self._parents[:, None], step)
        columns = of_step * len(place) + [place[name] for name in names]
        kept = values != 0
        if self.start is not None:
            kept[0] &= np.logical_not(earlier)
        shape = self.steps * len(self._row_bounds), self.steps * len(place)
        counts = np.bincount((step * len(self._row_bounds) + rows)[kept], minlength=shape[0])
        return sparse.csr_array((values[kept], columns[kept], np.r_[0, np.cumsum(counts)]), shape)

    def _table(self, columns: Sequence[ByStep]) -> np.ndarray:
        values = np.empty((self.steps, len(columns)))
        for i, column in enumerate(columns):
            values[:, i] = column
        return values


class WarmHighs:
    """Solves programmes of one shape, each from the basis of the last.

    `attempts` are HiGHS's options, tried in turn. Only the first starts from a basis.
    """

    def __init__(self, attempts: Sequence[Mapping[str, Any]] = ({}, {})) -> None:
        self._attempts = attempts
        self._basis: highspy.HighsBasis | None = None
        self._coefficients, self._matrix = np.empty(0), sparse.csr_array((0, 0))

    def solve(self, lp: StepLp, shift: int | None = None) -> LpSolution:
        """With a `shift`, the basis is first moved by that many steps. Raises SolveError."""
        basis, self._basis, coefficients = self._basis, None, lp.coefficients()
        changed = not np.array_equal(coefficients, self._coefficients)
        if changed:
            self._coefficients, self._matrix = coefficients, lp.matrix()
        if basis and shift is not None:
            for name in ("col_status", "row_status"):
                statuses = getattr(basis, name)
                cut = shift % lp.steps * len(statuses) // lp.steps
                setattr(basis, name, statuses[cut:] + statuses[:cut])
        if basis and (changed or shift is not None):
            basis.alien = True  # it may now be singular
        for options in self._attempts:
            highs = _loaded(self._matrix, lp.tables(), options)
            if basis:
                highs.setBasis(basis)
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                self._basis, info = highs.getBasis(), highs.getInfo()
                z = np.reshape(highs.getSolution().col_value, (lp.steps, -1))
                objective, iterations = info.objective_function_value, info.simplex_iteration_count
                return LpSolution(tuple(lp.variables), z, objective, iterations)
            basis = None
        raise SolveError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def _loaded(
    matrix: sparse.csr_array, tables: LpTables, options: Mapping[str, Any]
) -> highspy.Highs:
    highs, (rows, columns) = highspy.Highs(), matrix.shape
    highs.silent()
    for option in options.items():
        highs.setOptionValue(*option)
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        highspy.MatrixFormat.kRowwise.value,
        highspy.ObjSense.kMinimize.value,
        0.0,
        tables.cost.ravel(),
        tables.low.ravel(),
        tables.high.ravel(),
        tables.row_low.ravel(),
        tables.row_high.ravel(),
        matrix.indptr[:-1].astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(columns, np.int32),
    )
    return highs
