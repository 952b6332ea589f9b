"""A problem's error sources, and the spreads and gains of the best feedback against them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.compiled import either_side
from controllers.mpc.problem import Array, ChanceProblem, Policy
from controllers.mpc.structured import feedback
from controllers.mpc.structured.model import HorizonModel
from controllers.mpc.structured.simd import Indices, from_panels, padded, panels


class ErrorSources(NamedTuple):
    """The error sources of one problem. It holds no reference to the caller's arrays."""

    x0: Array
    d: Array
    forcing: Array
    """E·d at each step."""
    reacts: NDArray[np.bool_]
    """(K, n_u): the inputs that may respond to earlier errors."""
    constant: Array
    linear: Array
    """(K, pair) and (K, z, pair): two of the terms of `feedback.kick_covariances`."""
    n_kicks: int
    """The kick columns of each step: one a state, or none."""
    first_column: Indices
    """(K + 1,): where each step's columns start."""
    n_sources: int
    """The columns of forecast_root."""
    sources: Indices
    source_step: Indices
    """Those that are not zero, and their steps."""
    forecast: Array
    forecast_by_row: Array
    """The open-loop responses to those, in panels: (output, source) and (source, row)."""

    @classmethod
    def of(
        cls, model: HorizonModel, problem: ChanceProblem, reacts: NDArray[np.bool_]
    ) -> "ErrorSources":
        steps, A, d, used = model.steps, model.A, problem.d.copy(), len(model.pairs[0])
        constant, linear = np.zeros((steps, model.n_pairs)), np.zeros((steps, 0, model.n_pairs))
        if model.has_model_errors:
            constant = (d[:, :, None] * d[:, None]).reshape(steps, -1) @ model.form_dd
            linear = (d @ model.form_dz).reshape(steps, -1, model.n_pairs)
        if problem.process_cov is not None:
            constant[:, :used] += problem.process_cov[model.pairs]
        if problem.x0_cov is not None:
            # No input sees the initial error before u_1, so it acts as a kick to x_1.
            constant[0, :used] += (A @ problem.x0_cov @ A.T)[model.pairs]
        n_kicks = model.n_states if model.has_model_errors or constant.any() else 0

        root = np.zeros((0, 0)) if problem.forecast_root is None else problem.forecast_root
        # Another layout or a read-only array would be compiled for again.
        root = root if root.flags.carray else root.copy()
        sources = feedback.nonzero_columns(root, np.empty(root.shape[1], np.int64))
        source_step = sources * steps // max(root.shape[1], 1)
        forecast = panels(steps * model.n_outputs, len(sources))
        by_row = panels(padded(len(sources)), model.n_rows)
        if len(sources):
            feedback.propagate_forecast(
                A,
                model.C,
                model.E,
                root,
                sources,
                source_step,
                model.width,
                forecast,
                by_row,
            )
        boundaries = np.arange(steps + 1)
        return cls(
            x0=problem.x0.copy(),
            d=d,
            forcing=d @ model.E.T,
            reacts=reacts,
            constant=constant,
            linear=linear,
            n_kicks=n_kicks,
            first_column=n_kicks * boundaries + source_step.searchsorted(boundaries),
            n_sources=root.shape[1],
            sources=sources,
            source_step=source_step,
            forecast=forecast,
            forecast_by_row=by_row,
        )


class Spread(NamedTuple):
    """The rows' variances as a function of weights and inputs, for one problem after another."""

    states: feedback.Unrolled
    AB: Array
    C: Array
    form_zz: Array
    """These three are the model's."""
    variance: Array
    g_by_u: Array
    psi: Array
    response: Array
    """∂g/∂u, ψ and the closed-loop responses: (input or column, row) in panels."""
    kick_root: Array
    kick_slope: Array
    gain: Array
    psi_scale: Array
    cost_to_go: Array
    """The weighted variance that each kick causes, per entry of its covariance."""
    weighted: Array
    projection: Array
    """weight·ψ as (output, input), and its product with the forecast as (input, source)."""

    @classmethod
    def empty(cls, model: HorizonModel, n_sources: int) -> "Spread":
        steps, n, rows, inputs = model.steps, model.n_states, model.n_rows, len(model.input_rows)
        return cls(
            feedback.unrolled(n),
            model.AB,
            model.C,
            model.form_zz,
            variance=np.zeros(padded(rows)),
            g_by_u=panels(inputs, rows if model.has_model_errors else 0),
            psi=panels(inputs, rows),
            response=panels(steps * n + n_sources, rows),
            kick_root=np.zeros((steps, n, n)),
            kick_slope=np.zeros((steps, n + model.n_inputs, model.n_pairs)),
            gain=np.zeros((inputs, n)),
            psi_scale=np.zeros(inputs),
            cost_to_go=np.zeros((steps, model.n_pairs)),
            weighted=panels(steps * model.n_outputs, inputs),
            projection=panels(padded(inputs), n_sources),
        )


@either_side
def evaluate(spread: Spread, errors: ErrorSources, u: Array, weight: Array) -> None:
    """Fill `variance` and `g_by_u`."""
    if errors.n_kicks:
        feedback.kick_covariances(
            spread.states,
            spread.AB,
            errors.x0,
            errors.forcing,
            u,
            errors.constant,
            errors.linear,
            spread.form_zz,
            spread.kick_root,
            spread.kick_slope,
        )
    _respond(spread, errors, weight)


@either_side
def _respond(spread: Spread, errors: ErrorSources, weight: Array) -> None:
    """Fill `response` too, for the kicks in `kick_root`."""
    states, AB, C, gain, psi_scale = (
        spread.states,
        spread.AB,
        spread.C,
        spread.gain,
        spread.psi_scale,
    )
    feedback.regulate(states, AB, C, errors.reacts, weight, gain, psi_scale, spread.cost_to_go)
    feedback.respond_to_kicks(
        states,
        AB,
        C,
        gain,
        psi_scale,
        spread.kick_root if errors.n_kicks else spread.kick_root[:0],
        spread.kick_slope,
        errors.first_column,
        spread.psi,
        spread.response,
        spread.g_by_u,
    )
    feedback.respond_to_forecast(
        weight,
        spread.psi,
        errors.forecast,
        errors.forecast_by_row,
        errors.source_step,
        errors.first_column,
        errors.n_kicks,
        spread.weighted,
        spread.projection,
        spread.response,
        spread.variance,
    )


@either_side
def add_curvature(spread: Spread, errors: ErrorSources, matrix: Array) -> None:
    """Add the diagonal blocks of the Hessian of weight·g in (weight, u), as last evaluated."""
    width = errors.reacts.shape[1] + len(spread.C)
    feedback.weight_curvature(spread.psi, spread.response, errors.first_column, width, matrix)
    if len(spread.form_zz):
        feedback.input_curvature(
            spread.states, spread.AB, spread.form_zz, spread.cost_to_go, matrix
        )


def best_policy(model: HorizonModel, errors: ErrorSources, u: Array, weight: Array) -> Policy:
    """The gains of the best feedback for the weights, along the mean path for u."""
    steps, n, inputs = model.steps, model.n_states, len(model.input_rows)
    on_kicks, on_forecast = np.zeros((inputs, steps, n)), np.zeros((inputs, errors.n_sources))
    if errors.reacts.any():
        # With unit kicks, the inputs' responses are their gains.
        spread = Spread.empty(model, errors.n_sources)
        spread.kick_root[:] = np.eye(n)
        _respond(spread, errors, weight)
        gains = from_panels(spread.response, model.n_rows)[:, model.input_rows].T
        columns = errors.n_kicks * (errors.source_step + 1) + np.arange(len(errors.sources))
        on_forecast[:, errors.sources] = gains[:, columns]
        if errors.n_kicks:
            on_kicks = gains[:, errors.first_column[:-1, None] + np.arange(n)]
    x, kicks = errors.x0, []
    for u_k, d_k, forcing in zip(u.reshape(steps, -1), errors.d, errors.forcing, strict=True):
        kicks.append(np.tensordot(np.concatenate([x, u_k, d_k]), model.model_root, 1))
        x = model.AB @ np.concatenate([x, u_k]) + forcing
    return Policy(
        M=np.einsum("ikb,kbr->ikr", on_kicks, kicks).reshape(inputs, -1),
        N=on_forecast,
        x0_gain=on_kicks[:, 0] @ model.A,
        process_gain=on_kicks.reshape(inputs, -1),
    )
