"""The agreed policies on the sampled houses, in other weather than was forecast.

The market assumes Gaussian errors, a model error that is drawn afresh each hour, independent types
and a known COP. Here each house keeps its own envelope all day, all types meet the same weather,
the COP follows that weather, and a heat pump stays within its limits. Each house starts from the
plan's state, and meets another day of its household.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from controllers.fleet.buildings import PriceRequest
from controllers.models import rc
from controllers.models.heat_pump import HeatPumpMap
from cosim.inputs.series import DAY
from cosim.plants.house import HousePlant

MOST_HOUSES = 100
_SUN = [i for i, name in enumerate(rc.DISTURBANCES) if name.startswith("irradiance")]
_OUTDOOR = rc.DISTURBANCES.index("temp_outdoor")


class Truth(NamedTuple):
    """What may happen to one type. Errors are given by their sources η, as the policy sees them."""

    houses: np.ndarray
    """(houses, n, n + 1 + n_d): [A B E] of each."""
    weather: np.ndarray
    """(draws, hours·m). All dwellings of all types meet the same draw."""
    gains: np.ndarray
    """(days, hours·m): days of the household. Each dwelling has one at random."""
    pump: HeatPumpMap
    temp_supply: float
    seed: tuple[int, ...]


class Outcome(NamedTuple):
    """`mixed` and `alike`, (draws, hours), are the MW that the type takes beyond its bid."""

    mixed: np.ndarray
    """If its dwellings are spread evenly over the houses."""
    alike: np.ndarray
    """If all are one house with one household, which is drawn."""
    discomfort: float
    """K·h below the setpoint, for the mean dwelling."""


def truth_of(plant: HousePlant, hours: int, draws: int, number: int) -> Truth:
    """The errors are those that the plant's forecasts make on other days."""
    start, sources = plant.site.clock.start, plant.forecaster(perfect=False).sources
    gains = plant.actual["gains"].series
    first, last = np.ceil(gains.start / DAY), np.floor(gains.end / DAY)
    days = np.unique(np.linspace(first, max(first, last - 1), draws).round())
    times = {False: start + DAY * np.arange(1, draws + 1), True: DAY * days}
    roots = [source.root(start)[:hours, :, :hours] for source in sources]
    edges = np.cumsum([0, *(root.shape[3] for root in roots)])
    drawn = {own: np.zeros((len(at), hours, edges[-1])) for own, at in times.items()}
    for source, root, left, right in zip(sources, roots, edges, edges[1:], strict=False):
        own = "gains" in source.effects
        errors = np.array([source.errors(time)[:hours].ravel() for time in times[own]])
        whitened = _whitened(root.reshape(errors.shape[1], -1), errors)
        drawn[own][:, :, left:right] = whitened.reshape(len(errors), hours, -1)
    matrices = plant.sample.population.matrices(1.0)
    kept = np.unique(np.linspace(0, len(matrices) - 1, MOST_HOUSES).astype(int))
    return Truth(
        np.array([np.hstack(matrices[i]) for i in kept]),
        drawn[False].reshape(draws, -1),
        drawn[True].reshape(len(days), -1),
        plant.pump.full_load,
        plant.temp_supply,
        (plant.site.experiment.seed, 3, round(start / DAY), number),
    )


def _whitened(root: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """η with root·η = error, for each row of errors. A source without any effect is zero."""
    live, sources = np.diag(root) > 1e-9, np.zeros(errors.shape)
    if live.any():
        sources[:, live] = solve_triangular(root[np.ix_(live, live)], errors.T[live], lower=True).T
    return sources


def replay(task: tuple[PriceRequest, Truth]) -> Outcome:
    """Follow the policy that answers the request, in every house for every draw."""
    request, truth = task
    building, (plan, _), hours = request.building, request.solve(), request.prices.shape[1]
    fields, policy, rng = building.fields, plan.policy, np.random.default_rng(truth.seed)
    (houses, n, _), (draws, sources) = truth.houses.shape, truth.weather.shape
    n_d = fields["d"].shape[1]
    root = np.zeros((hours * n_d, 0))
    if building.forecast_root is not None:
        root = building.forecast_root[: hours * n_d, :sources].toarray()
    day = rng.integers(len(truth.gains), size=(houses, draws))
    weather, gains = (
        (eta @ root.T).reshape(len(eta), hours, n_d) for eta in (truth.weather, truth.gains)
    )
    on_forecast = policy.N[:hours, :sources].T
    wanted = plan.u[:hours] + truth.weather @ on_forecast + (truth.gains @ on_forecast)[day]
    believed = np.hstack([fields[name] for name in "ABE"])

    x = np.broadcast_to(fields["x0"], (houses, draws, n))
    power, discomfort = np.empty((houses, draws, hours)), 0.0
    for k in range(hours):
        u = wanted[:, :, k, None].clip(0, fields["u_max"][k])
        z = np.concatenate([x, u, fields["d"][k] + weather[:, k] + gains[day, k]], axis=2)
        expected = z @ believed.T
        z[:, :, n + 1 + np.array(_SUN)] = z[:, :, n + 1 + np.array(_SUN)].clip(0)
        x = z @ truth.houses.transpose(0, 2, 1)
        # The controller sees a model error as the state's departure from its own prediction.
        gain = policy.process_gain[k + 1 : hours, k * n : (k + 1) * n]
        wanted[:, :, k + 1 :] += (x - expected) @ gain.T
        # The planned COP may be a mean over the horizon, so only the weather's error moves it.
        met, foreseen = (
            truth.pump.cop(fields["d"][k, _OUTDOOR] + error, truth.temp_supply)
            for error in (weather[:, k, _OUTDOOR], 0.0)
        )
        power[:, :, k] = u[:, :, 0] / (building.cop[k] * met / foreseen)
        discomfort += (fields["y_min"][k] - x[:, :, 0]).clip(0).mean()
    beyond = building.count * 1e-3 * (power - (plan.u / building.cop)[:hours])
    alike = beyond[rng.integers(houses, size=draws), np.arange(draws)]
    return Outcome(beyond.mean(axis=0), alike, float(discomfort))


def share_covered(imbalance: np.ndarray, held: np.ndarray, load_std: float) -> float:
    """How often the fleet's imbalance and the load's own Gaussian error stay within ±held.

    All are in MW. `imbalance` is (draws, hours), and `held` has a value for each hour.
    """
    spread = max(load_std, 1e-9)
    held = held + 1e-6  # so that rounding does not exceed a reserve of zero
    return float((ndtr((held - imbalance) / spread) - ndtr((-held - imbalance) / spread)).mean())
