"""A problem as rows, one for each input and output of each step, and where to start on them."""

import numpy as np
from numpy.typing import NDArray

from controllers.compiled import kernel
from controllers.mpc.problem import Array, ChanceProblem
from controllers.mpc.structured.model import HorizonModel
from controllers.mpc.structured.newton import (
    BOUND,
    CONE,
    FREE,
    KAPPA,
    LOWER,
    MAX,
    MIN,
    PRICE,
    SCALE,
    SLACK,
    T_PRICE,
    T_WEIGHT,
    UPPER,
    WEIGHT,
    PrimalDual,
    Rows,
    apply,
)
from controllers.mpc.structured.simd import padded

# Typical values chosen here, for few iterations in closed loops. A warm start's room·dual, in
# steps' costs; and the number of last steps, which change most, where it is ten times that.
_WARM_BARRIER = 3e-3
_TAIL = 4


def lay_out(
    model: HorizonModel, problem: ChanceProblem, y_free: Array
) -> tuple[Rows, NDArray[np.bool_]]:
    """The rows, and which inputs (K, n_u) may respond to errors."""
    steps, n_u = model.steps, model.n_inputs
    data = np.zeros((steps, model.width, 9))
    # By column of the data, by input or output, and by step
    inputs, outputs = data.T[:, :n_u], data.T[:, n_u:]
    inputs[KAPPA], outputs[KAPPA] = problem.kappa_u, problem.kappa_y
    outputs[FREE] = problem.by_step(y_free).T
    outputs[MIN], outputs[MAX], inputs[MAX] = problem.y_min.T, problem.y_max.T, problem.u_max.T
    inputs[PRICE], inputs[WEIGHT] = problem.price.T, problem.u_weight.T
    inputs[T_PRICE], inputs[T_WEIGHT] = problem.reserve_price.T, problem.r_weight.T
    cost_scale = _fill_scales(data, model.reach, problem.slack_price)

    present, reacts = np.zeros((steps, model.width, 5), bool), np.zeros((steps, n_u), bool)
    hedged = problem.uncertain and problem.kappa_y > 0
    _fill_present(data, problem.slack_price > 0, hedged, problem.feedback, present, reacts)
    rows = Rows(
        data.reshape(model.n_rows, -1),
        present.reshape(model.n_rows, -1),
        problem.slack_price,
        cost_scale,
        model.from_u_panels,
        model.input_rows,
    )
    return rows, reacts


@kernel
def _fill_scales(data: Array, reach: Array, slack_price: float) -> float:
    """Fill a typical size of each input and output, and return a typical cost of one step.

    Starting points and tolerances are measured in these, and Newton steps do not depend on units,
    so a problem in W takes the same path as in kW.
    """
    steps, (n_y, n_u) = len(data), reach.shape
    # The first step's entry first holds how far each output may need to be moved.
    for j in range(n_u, n_u + n_y):
        need = 0.0
        for k in range(steps):
            free = data[k, j, FREE]
            need = max(need, data[k, j, MIN] - free, free - data[k, j, MAX], 0.05 * abs(free))
        data[0, j, SCALE] = need if need > 0 else 1.0
    cost = 0.0
    for i in range(n_u):
        scale = 0.0
        for k in range(steps):
            scale = max(scale, data[k, i, MAX])
        for j in range(n_y):
            scale = min(scale, 3 * data[0, n_u + j, SCALE] / reach[j, i])
        scale = scale if 0 < scale < np.inf else 1.0
        for k in range(steps):
            data[k, i, SCALE] = scale
            cost += (abs(data[k, i, PRICE]) + abs(data[k, i, T_PRICE])) * scale / steps
            cost += (data[k, i, WEIGHT] + data[k, i, T_WEIGHT]) * scale * scale / steps
    for j in range(n_y):
        scale = 0.1 * data[0, n_u + j, SCALE]
        for i in range(n_u):
            scale = max(scale, reach[j, i] * data[0, i, SCALE])
        for k in range(steps):
            data[k, n_u + j, SCALE] = scale
    return cost or 1e-3 * slack_price * data[0, n_u, SCALE] or 1.0


@kernel
def _fill_present(
    data: Array,
    bounded: bool,
    hedged: bool,
    feedback: bool,
    present: NDArray[np.bool_],
    reacts: NDArray[np.bool_],
) -> None:
    """Give each row only the inequalities that can bind, and that leave it an interior."""
    steps, n_u = reacts.shape
    worth_reacting = False
    for k in range(steps):
        for j in range(n_u, data.shape[1]):
            present[k, j, LOWER] = bounded and data[k, j, MIN] > -np.inf
            present[k, j, UPPER] = bounded and data[k, j, MAX] < np.inf
            present[k, j, SLACK] = present[k, j, LOWER] or present[k, j, UPPER]
            present[k, j, BOUND] = present[k, j, CONE] = hedged and present[k, j, SLACK]
            worth_reacting |= feedback and present[k, j, CONE]
    for k in range(steps):
        for i in range(n_u):
            # An input without capacity is held at zero.
            present[k, i, LOWER] = running = data[k, i, MAX] > 1e-10 * data[k, i, SCALE]
            present[k, i, UPPER] = running and data[k, i, MAX] < np.inf
            usable = running or data[k, i, KAPPA] == 0
            reacts[k, i] = worth_reacting and usable and k > 0
            limited = max(data[k, i, KAPPA], data[k, i, T_PRICE], data[k, i, T_WEIGHT]) > 0
            present[k, i, CONE] = reacts[k, i] and limited
            present[k, i, BOUND] = present[k, i, CONE] or (usable and data[k, i, T_PRICE] < 0)


def cold_start(model: HorizonModel, rows: Rows) -> PrimalDual:
    """Inputs at half power, generous spreads and slacks, and all room·dual equal."""
    data, present, inputs = rows.data.T, rows.present.T, model.input_rows
    span = data[SCALE] / 2
    span[inputs] = np.where(present[LOWER], np.minimum(data[MAX], data[SCALE]), data[SCALE])[inputs]
    u = np.zeros(padded(len(inputs)))
    u[: len(inputs)] = np.where(present[LOWER, inputs], span[inputs] / 2, 0)
    t = np.where(present[BOUND], span, 0)
    t[inputs] /= 4 * np.maximum(data[KAPPA, inputs], 1)
    mean = data[FREE] + model.from_u @ u[: len(inputs)]
    above, below = mean - data[KAPPA] * t - data[MIN], data[MAX] - mean - data[KAPPA] * t
    s = np.where(present[SLACK], np.maximum(0, -np.minimum(above, below)) + span, 0)
    room = np.where(rows.present, np.column_stack([above + s, below + s, s, t, t / 2]), 1)
    product = max(rows.slack_price * data[SCALE, -1] / 4, rows.cost_scale)
    return PrimalDual(u, np.where(rows.present, room, 0), np.where(rows.present, product / room, 0))


def warm_start(model: HorizonModel, rows: Rows, last: PrimalDual, steps: int) -> PrimalDual:
    """The last solution 0 or 1 `steps` on, with its end repeated, and moved off its bounds."""
    point = PrimalDual(np.zeros(last.u.shape), np.zeros(last.room.shape), np.zeros(last.dual.shape))
    n_u, width = steps * model.n_inputs, steps * model.width
    _shift(rows, last, n_u, width, point, np.empty(model.n_rows))
    return point


@kernel
def _shift(
    rows: Rows, last: PrimalDual, n_u: int, width: int, point: PrimalDual, mean: Array
) -> None:
    data, present, first_row = rows.data, rows.present, rows.first_row
    cost_scale = rows.cost_scale
    # A room that overheats costs far more than its heat, and that cost jumps with each forecast.
    # Cones recover slowly from a start that is then too near their bounds.
    for row in range(len(data)):
        overheats = present[row, SLACK] and last.dual[row, UPPER] > rows.slack_price / 2
        if overheats and present[row, CONE]:
            cost_scale = max(cost_scale, rows.slack_price * data[row, SCALE])
    for i in range(len(first_row)):
        if present[first_row[i], LOWER]:
            source = i + n_u if i + n_u < len(first_row) else i
            point.u[i] = min(last.u[source], data[first_row[i], MAX])
    apply(rows.from_u, first_row, point.u, 0, mean)
    for row in range(len(data)):
        source = row + width if row + width < len(data) else row
        o = data[row, FREE] + mean[row]
        allowance = last.room[source, SLACK] if present[row, SLACK] else 0.0
        if present[row, BOUND]:
            allowance -= data[row, KAPPA] * last.room[source, BOUND]
        barrier = _WARM_BARRIER * cost_scale * (10 if row + _TAIL * width >= len(data) else 1)
        # The dual that is worth one unit of room.
        exchange = 3 * cost_scale / data[row, SCALE] ** 2
        for c in range(CONE + 1):
            if present[row, c]:
                room = last.room[source, c]
                if c < SLACK:
                    room = o - data[row, MIN] if c == LOWER else data[row, MAX] - o
                    room = max(room + allowance, 0.0)
                # Keep the difference of room and dual, and make their product the barrier.
                lead = room - last.dual[source, c] / exchange
                larger = (abs(lead) + np.sqrt(lead * lead + 4 * barrier / exchange)) / 2
                point.room[row, c] = larger if lead > 0 else barrier / exchange / larger
                point.dual[row, c] = barrier / point.room[row, c]
