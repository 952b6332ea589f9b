"""`hindsight`: the cheapest commands that can be found for the emulator itself, future known."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from controllers.adaptive.informed import Informed, Trial
from controllers.base import Context, Controller, Decision, Observation
from controllers.flow_curve import FlowCurve
from controllers.playback import CommandList
from cosim import plants
from cosim.experiment.load import load_experiment
from cosim.experiment.reuse import cached
from cosim.inputs.series import DAY
from cosim.loop.plant import Plant
from cosim.rehearsal.trials import trial

log = logging.getLogger("cosim")
# After two runs of a plain curve, one informed run for each of these steps of the plan, in hours.
ROUNDS = (1.0, 1.0, 0.5, 0.25)
# Runs with no more discomfort than the best run's plus this are alike in comfort, in K·h a week.
EQUAL_COMFORT = 0.5
# The second run's commands are shaken by up to this share of their range, anew at this rate in 1/h.
SHAKE, SHAKES_PER_HOUR = 0.25, 0.8
_KPI_OF = {"cost": "cost", "electricity": "electricity_kwh", "heat": "heat_kwh"}


def planned(plant: Plant) -> Callable[[Context], Controller]:
    """What makes a controller that plays the best trial's commands again, without feedback."""
    tables = {
        "output": {"plans": False},
        **{name: {} for name in ("forecast", "model", "identify")},
    }
    experiment = load_experiment(plant.site.experiment.model_dump() | tables)
    commands = cached(
        "hindsight plan",
        [experiment],
        lambda: _best_commands(plants.make(experiment)),
        plant.site.notes,
    )
    return lambda context: CommandList(context, commands)


def _best_commands(plant: Plant) -> dict[str, list[float]]:
    log.info("Planning with hindsight, in %d runs ...", 2 + len(ROUNDS))
    trials: list[Trial] = []
    makers: list[Callable[[Context], Controller]] = [FlowCurve, _Shaken]
    makers += [partial(Informed, trials=trials, plan_hours=hours) for hours in ROUNDS]
    runs = []
    for make in makers:
        watched = _Watched(make)
        kpis = trial(plant, watched.start).kpis
        trials.append(watched.trial())
        runs.append((kpis, watched.commands))

    clock, objective = plant.site.clock, plant.site.experiment.controller.resolved()["objective"]
    allowed = min(kpis["discomfort_kh"] for kpis, _ in runs)
    allowed += EQUAL_COMFORT * (clock.end - clock.start) / (7 * DAY)
    alike = [run for run in runs if run[0]["discomfort_kh"] <= allowed]
    # Without a meter, the last run stands: it knew the most.
    return min(alike[::-1], key=lambda run: run[0].get(_KPI_OF[objective], 0.0))[1]


class _Watched:
    """A controller whose commands, and what came of them, are noted."""

    def __init__(self, make: Callable[[Context], Controller]) -> None:
        self._make = make
        self.commands: dict[str, list[float]] = {}
        self._seen: list[list[float]] = []

    def start(self, context: Context) -> Controller:
        self._controller, layout = self._make(context), context.layout
        self._inputs, self._zones = layout.room_commands, len(layout.rooms)
        delivered = [command.delivered for command in self._inputs if command.delivered]
        self._names = [zone.temp for zone in layout.rooms]
        self._names += delivered if len(delivered) == len(self._inputs) else []
        return self

    def decide(self, observation: Observation) -> Decision:
        self._seen.append([observation.measurements[name] for name in self._names])
        decision = self._controller.decide(observation)
        for name, value in decision.commands.items():
            self.commands.setdefault(name, []).append(float(value))
        return decision

    def trial(self) -> Trial:
        """The end of the last step is never shown to a controller, so that step is left out."""
        ends = np.array(self._seen[1:] or self._seen)
        asked = np.array([self.commands[command.name] for command in self._inputs]).T[: len(ends)]
        inputs = ends[:, self._zones :] if ends.shape[1] > self._zones else asked
        return Trial(inputs, ends[:, : self._zones])


class _Shaken:
    """The plain curve with noise on its commands, to show how the plant answers them."""

    def __init__(self, context: Context) -> None:
        self._curve, self._commands = FlowCurve(context), context.layout.room_commands
        self._rng, self._chance = np.random.default_rng(0), SHAKES_PER_HOUR * context.step_hours
        self._shakes = np.zeros(len(self._commands))

    def decide(self, observation: Observation) -> Decision:
        decision, count = self._curve.decide(observation), len(self._commands)
        anew = self._rng.random(count) < self._chance
        self._shakes = np.where(anew, self._rng.uniform(-1, 1, count), self._shakes)
        shaken = {}
        for command, shake in zip(self._commands, self._shakes.tolist(), strict=True):
            value = decision.commands[command.name]
            if command.kind == "on-off":
                shaken[command.name] = command.low + command.high - value if shake > 0.6 else value
            else:
                value += SHAKE * shake * (command.high - command.low)
                shaken[command.name] = min(max(value, command.low), command.high)
        return replace(decision, commands=shaken)
