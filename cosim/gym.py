"""Any plant as a Gymnasium environment. It needs the `gym` extra."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from controllers.base import Observation
from cosim.clock import seconds_of, stamp_of
from cosim.errors import InputError
from cosim.experiment.load import Source, load_experiment
from cosim.inputs.series import DAY, YEAR
from cosim.results.result import Result
from cosim.simulation import Simulation

try:
    import gymnasium
except ImportError as error:
    raise ImportError("cosim.gym needs Gymnasium. Run `pip install gymnasium`.") from error

__all__ = ["Env"]

Reward = Callable[[Mapping[str, float], Observation], float]
# The forecasts that an agent sees by default, as far as the plant has them.
USUAL_FORECASTS = ("temp_outdoor", "comfort_min", "comfort_max", "price", "load", "pv")
USUAL_FORECAST_STEPS = 24
log = logging.getLogger("cosim")


class Env(gymnasium.Env[np.ndarray, np.ndarray]):
    """An experiment's plant as a Gymnasium environment, also registered as "cosim/Building-v0".

    An episode is the experiment's warm-up and period, from a start day that `reset` draws.
    An action holds the commands in `action_names`, each in its own unit: kW of heat on our
    houses. An observation holds the values in `observation_names`, in °C, kW and kWh. A step's
    `info` holds the KPIs of that step.

    Args:
        experiment: A TOML file, the name of a bundled example, or a dict of the same shape.
        settings: Values to override, by dotted key, each in its key's unit.
        commands: The names of those that the agent gives. By default, all of the plant's.
        measurements: The names of those that the agent sees. By default, all.
        forecast: The names of the forecasts that the agent sees. By default, those of the outdoor
            temperature, the comfort bounds and the price, and of a home's load and PV.
        forecast_steps: How far these reach, in control steps. By default 24, or the horizon.
        start_between: The first and last day on which an episode may start, as "MM-DD". By default
            it is any day of the year, whatever the experiment's file says, unless `settings` has
            "period.start".
        discomfort_price: What one K·h outside the comfort bounds costs, in the tariff's currency.
        reward: In place of the negative sum of cost and priced discomfort: a function of the
            step's KPIs and of the `Observation` at its end.

    Raises:
        InputError: The experiment or an argument was refused.

    Example:
        >>> import cosim.gym
        >>> day = {"period.days": 1, "period.warmup_days": 0, "emulator.kind": "linear"}
        >>> winter = "12-01", "02-28"
        >>> with cosim.gym.Env("winter-week", settings=day, start_between=winter) as env:
        ...     observation, info = env.reset(seed=0)
        ...     observation, reward, terminated, truncated, info = env.step([3.0])  # kW
        >>> env.action_names, round(info["heat_kwh"], 6)
        (('command',), 3.0)
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        experiment: Source,
        *,
        settings: Mapping[str, Any] | None = None,
        commands: Sequence[str] | None = None,
        measurements: Sequence[str] | None = None,
        forecast: Sequence[str] | None = None,
        forecast_steps: int | None = None,
        start_between: tuple[str, str] | None = None,
        discomfort_price: float = 1.0,
        reward: Reward | None = None,
    ) -> None:
        self._experiment = load_experiment(experiment, {"output.plans": False, **(settings or {})})
        if start_between is None and "period.start" in (settings or {}):
            start_between = (stamp_of(self._experiment.clock.start),) * 2
        self._days = _days_between(("01-01", "12-31") if start_between is None else start_between)
        self._discomfort_price, self._reward = discomfort_price, reward or self._negative_cost
        horizon = self._experiment.horizon
        self._steps = (
            min(horizon, USUAL_FORECAST_STEPS) if forecast_steps is None else forecast_steps
        )
        if not 1 <= self._steps <= horizon:
            raise InputError(
                f"forecast_steps must lie between 1 and the horizon of {horizon} steps. Change it, "
                "or controller.horizon_hours; a rule such as the thermostat has no horizon."
            )
        # Only a plant that has started tells what it measures.
        with Simulation(self._experiment) as self._simulation:
            seen, layout = self._simulation.reset(), self._simulation.context.layout
            self._measurements = _chosen("measurements", measurements, list(seen.measurements))
            if forecast is None:
                forecast = [name for name in USUAL_FORECASTS if name in set(seen.forecast)]
            self._forecast = _chosen("forecast", forecast, list(seen.forecast))
            self.observation_names = (*self._measurements, *self._forecast_names(seen))
        if not (reward or {"power_electric", "grid_import"} & seen.measurements.keys()):
            log.warning("The plant gives no power_electric, so the reward holds no cost.")
        by_name = {command.name: command for command in layout.commands}
        self.action_names = _chosen("commands", commands, list(by_name))
        if left := [
            k for k, c in by_name.items() if c.default is None and k not in self.action_names
        ]:
            raise InputError(
                f"commands: the plant has no control of its own for {left[0]}. Add it."
            )
        limits = np.array(
            [(by_name[k].low, by_name[k].high) for k in self.action_names], np.float32
        )
        self.action_space = gymnasium.spaces.Box(*limits.T)
        most = np.full(len(self.observation_names), np.finfo(np.float32).max)
        self.observation_space = gymnasium.spaces.Box(-most, most)
        self._limits = limits.T.astype(float)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, on a random day that the experiment's files cover.

        Args:
            seed: It draws the day, and the episode's own seed. That one gives the forecast errors,
                and the household's gains and hot water.
            options: Settings for this episode, by dotted key. With `{"period.start": "01-17",
                "seed": 0}` nothing is drawn.

        Returns:
            The first observation, and a dict with the episode's `start` and `seed`.
        """
        super().reset(seed=seed)
        self._simulation.close()
        drawn, options = {"seed": int(self.np_random.integers(2**31))}, options or {}
        time_of_day = self._experiment.clock.start % DAY
        days = (
            self._days[:1] if "period.start" in options else self.np_random.permutation(self._days)
        )
        for number, day in enumerate(days, 1):
            settings = drawn | {"period.start": stamp_of(day + time_of_day)} | options
            try:
                self._simulation = Simulation(self._experiment, settings=settings)
                break
            except InputError:  # the files end before that episode would
                if number == len(days):
                    raise
        seen = self._simulation.reset()
        return self._observation(seen), {
            "start": settings["period.start"],
            "seed": settings["seed"],
        }

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Hold an action for one control step.

        Args:
            action: A number for each of `action_names`. It is clipped to the action space.

        Returns:
            The observation, the reward, `terminated`, `truncated` and the step's KPIs. An episode
            never terminates, and is truncated at the end of the period.
        """
        values = np.ravel(np.asarray(action, float))
        if len(values) != len(self.action_names):
            raise InputError(f"An action is one number for each of {', '.join(self.action_names)}.")
        commands = dict(
            zip(self.action_names, np.clip(values, *self._limits).tolist(), strict=True)
        )
        seen = self._simulation.step(commands)
        kpis = self._simulation._step_kpis()
        reward = float(self._reward(kpis, seen))
        return self._observation(seen), reward, False, self._simulation.done, kpis

    def result(self) -> Result:
        """The episode so far, as `cosim.run` would give it."""
        return self._simulation.result()

    def close(self) -> None:
        """Release the emulator."""
        self._simulation.close()

    def _negative_cost(self, kpis: Mapping[str, float], seen: Observation) -> float:
        outside = kpis.get("discomfort_kh", 0.0) + kpis.get("overheating_kh", 0.0)
        # A solar home's total cost is its bill and the price of what it sheds and curtails.
        cost = kpis.get("cost", kpis.get("total_cost", 0.0))
        return -(cost + self._discomfort_price * outside)

    def _observation(self, seen: Observation) -> np.ndarray:
        now = [seen.measurements[name] for name in self._measurements]
        ahead = [seen.forecast[name][: self._steps].ravel() for name in self._forecast]
        return np.concatenate([now, *ahead]).astype(np.float32)

    def _forecast_names(self, seen: Observation) -> list[str]:
        """Such as "price[0]"; or "comfort_min[0,1]", where there is a column for each zone."""
        return [
            f"{name}[{','.join(map(str, place))}]"
            for name in self._forecast
            for place in np.ndindex(seen.forecast[name][: self._steps].shape)
        ]


def _chosen(argument: str, given: Sequence[str] | None, known: Sequence[str]) -> tuple[str, ...]:
    names = known if given is None else [given] if isinstance(given, str) else given
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{argument}: the plant has no {unknown[0]!r}. Choose from {', '.join(known)}."
        )
    return tuple(names)


def _days_between(limits: tuple[str, str]) -> np.ndarray:
    """Their starts in seconds, round New Year if the last comes before the first."""
    try:
        first, last = (seconds_of(stamp) // DAY * DAY for stamp in limits)
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f'start_between should be two days, such as ("10-15", "03-31"), not {limits!r}.'
        ) from None
    return (first + np.arange(0, (last - first) % YEAR + 1, DAY)) % YEAR


gymnasium.register("cosim/Building-v0", entry_point="cosim.gym:Env")
