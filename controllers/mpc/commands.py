"""How an MPC plans commands that are not simply heat: in efforts, which cost from zero up."""

from collections import ChainMap
from dataclasses import replace

import numpy as np

from controllers.base import Context
from controllers.efforts import Efforts
from controllers.mpc.problem import ChanceProblem
from controllers.mpc.terms import Terms

# An on-off command that the plan wants for less than this share of a step stays off.
_NEGLIGIBLE = 0.02


def has_setpoint(context: Context) -> bool:
    return any(command.kind == "setpoint" for command in context.layout.room_commands)


def priceable(context: Context) -> Context:
    """A price times a setpoint is no cost, so there the objective is to use the least."""
    if not has_setpoint(context):
        return context
    # Not a copy, which would count as a use of every key.
    settings = ChainMap({"objective": "heat"}, context.settings)  # type: ignore[arg-type]
    return replace(context, settings=settings)


def efforts_for(context: Context, inputs: tuple[str, ...]) -> Efforts | None:
    """None where the model's inputs are such as they stand, from one lower limit up."""
    by_name = {command.name: command for command in context.layout.commands}
    if not by_name.keys() >= set(inputs):
        return None
    commands = [by_name[name] for name in inputs]
    efforts = Efforts(commands)
    alike = all(c.kind == "heat" for c in commands) or len(commands) == 1
    rising = (efforts.rest == context.command_range[0]).all() and (efforts.directions >= 0).all()
    return None if alike and rising and all(c.kind != "on-off" for c in commands) else efforts


def in_efforts(terms: Terms, efforts: Efforts) -> Terms:
    """The inputs at rest become one more, constant, disturbance."""
    (n, n_u), (steps, n_d) = terms["B"].shape, terms["d"].shape
    directions, rest = efforts.directions, efforts.rest
    highs = np.reshape(terms["u_max"], (steps, n_u))
    limits = np.where(directions.sum(axis=0) > 0, efforts.behind(highs), efforts.most)
    price = np.broadcast_to(np.reshape(terms["price"], (steps, -1)), (steps, n_u))
    weights = efforts.weights if n_u > 1 else 1.0
    shape = (steps,) if len(efforts.most) == 1 else (steps, -1)
    changed = {
        "B": terms["B"] @ directions,
        "E": np.c_[terms["E"], terms["B"] @ rest],
        "d": np.c_[terms["d"], np.ones(steps)],
        "u_max": limits.reshape(shape),
        "price": (price @ np.abs(directions) * weights).reshape(shape),
    }
    if (root := terms.get("forecast_root")) is not None:
        padded = np.pad(root.reshape(steps, n_d, -1), ((0, 0), (0, 1), (0, 0)))
        changed["forecast_root"] = padded.reshape(steps * (n_d + 1), -1)
    if (root := terms.get("model_root")) is not None:
        of_a, of_b, of_e = np.split(root, [n * n, n * (n + n_u)])
        by_input = of_b.reshape(n_u, n, root.shape[1])
        of_efforts, at_rest = (
            np.tensordot(directions.T, by_input, 1),
            np.tensordot(rest, by_input, 1),
        )
        changed["model_root"] = np.vstack([of_a, *of_efforts, of_e, at_rest])
    return changed


def switched(wanted: np.ndarray, efforts: Efforts, problem: ChanceProblem) -> np.ndarray:
    """With each on-off effort at nothing or at its most.

    A plan asks for a part of a step when a bound needs it, so that is rounded up, unless the whole
    step would take a zone past its other bound.
    """
    rounded, d = wanted.copy(), problem.d[0]
    low, high = problem.by_step(problem.y_min)[0], problem.by_step(problem.y_max)[0]
    for i, (command, most) in enumerate(zip(efforts.owners, efforts.most, strict=True)):
        if command.kind == "on-off":
            rounded[i] = most
            temps = problem.C @ (problem.A @ problem.x0 + problem.B @ rounded + problem.E @ d)
            too_much = (temps < low).any() if command.cools else (temps > high).any()
            rounded[i] = most if wanted[i] > (0.5 if too_much else _NEGLIGIBLE) * most else 0.0
    return rounded
