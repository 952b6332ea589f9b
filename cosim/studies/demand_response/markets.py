"""Clearing many market days on the sweep's workers, and keeping each as a result file."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controllers.base import Decision
from controllers.fleet.admm import Negotiation
from controllers.fleet.buildings import BuildingType, answer
from controllers.fleet.market import KAPPA, Clearing, Market
from controllers.mpc.problem import SolveError
from cosim.digests import file_digest
from cosim.errors import RunError
from cosim.experiment.identity import identity
from cosim.experiment.load import load_experiment, map_files
from cosim.inputs.series import HOUR
from cosim.results.result import load
from cosim.results.store import Block, Column, Writer
from cosim.schema import Experiment
from cosim.schema.reads import unrecorded
from cosim.studies.cases import Case
from cosim.studies.demand_response import storage
from cosim.studies.demand_response.fleet import Member, building_of, plant_for
from cosim.studies.demand_response.replay import Outcome, Truth, replay, share_covered, truth_of
from cosim.studies.demand_response.system import TABLE, Day
from cosim.studies.engine import Sweep
from cosim.studies.workers import partial_of

# So many markets negotiate at once that each worker has about this many problems in a round.
PROBLEMS_PER_WORKER = 4


class Variant(NamedTuple):
    """A fleet of `pumps` heat pumps, whose plans may or may not react to their errors."""

    emitter: str
    pumps: int
    feedback: bool


class _Due(NamedTuple):
    """A market day to clear. `states`, (types, states), are where the day before it ended."""

    case: Case
    experiment: Experiment
    market: Market
    states: np.ndarray | None
    identity: str


@dataclass
class _Open:
    """A market day that is being negotiated, and cleared again until it settles if it `repeats`."""

    case: Case
    experiment: Experiment
    negotiation: Negotiation
    truths: Sequence[Truth]
    notes: list[str]
    capacities: np.ndarray
    repeats: bool
    identity: str
    clearings: list[dict[str, float]] = field(default_factory=list)


def clear_markets(
    engine: Sweep,
    experiment: Experiment,
    members: Sequence[Member],
    markets: Mapping[Day, Market],
    variants: Sequence[Variant],
) -> dict[tuple[Variant, Day], Case]:
    """Each variant on each day. What the folder already holds is reused."""
    engine.claim_folder()
    consecutive = experiment.demand_response.protocol == "consecutive"
    cases: dict[tuple[Variant, Day], Case] = {}
    states: dict[Variant, np.ndarray] = {}
    for days in [[day] for day in markets] if consecutive else [list(markets)]:
        missing = []
        for day, variant in itertools.product(days, variants):
            settings = {
                "period.start": day.name,
                "building.emitter": variant.emitter,
                f"{TABLE}.pumps": variant.pumps,
                "controller.feedback": variant.feedback,
            }
            own = load_experiment(experiment, settings | {"period.days": 1, f"{TABLE}.days": 1})
            start = states.get(variant)
            case = cases[variant, day] = Case(settings)
            if not engine.reuse(case, name := _identity(own, start)):
                missing.append(_Due(case, own, markets[day], start, name))
        _clear(engine, missing, members, len(markets) * len(variants) - engine.reused)
        if consecutive:
            for variant in variants:
                result = load(engine.folder / str(cases[variant, days[0]].file))
                states[variant] = result.control["plan/end_state"][0]
    return cases


def _clear(engine: Sweep, missing: Sequence[_Due], members: Sequence[Member], total: int) -> None:
    waiting, goal = _opened(missing, members), engine.computed + len(missing)
    running: list[_Open] = []
    while engine.computed < goal:
        engine.progress(engine.computed, total)
        at_once = math.ceil(PROBLEMS_PER_WORKER * engine.width / len(members))
        running += itertools.islice(waiting, max(0, at_once - len(running)))
        negotiate(engine, [market.negotiation for market in running])
        for market in list(running):
            negotiation = market.negotiation
            spent = len(negotiation.residuals) >= market.experiment.demand_response.max_rounds
            if negotiation.converged:
                _repeat_unless_settled(market)
            if negotiation.converged or spent:
                running = [other for other in running if other is not market]
                _finish(engine, market)
                engine.computed += 1
    if missing:
        engine.progress(engine.computed, total)


def _repeat_unless_settled(market: _Open) -> None:
    negotiation = market.negotiation
    found = storage.heat_kpis(negotiation, market.capacities)
    found["generator_cost"] = negotiation.market.cost(negotiation.dispatch().supply)
    market.clearings.append(found)
    may_repeat = market.repeats and len(market.clearings) < storage.MOST_CLEARINGS
    if may_repeat and not storage.has_settled(found):
        ends = storage.end_states(negotiation)
        negotiation.reopen(storage.starting_at(negotiation.buildings, ends))


def negotiate(engine: Sweep, negotiations: Sequence[Negotiation]) -> None:
    """One round of each, with all their building problems in parallel.

    Each problem carries its own warm start, so the results do not depend on the workers.
    """
    answers = iter(engine.map(answer, [r for each in negotiations for r in each.requests()]))
    for each in negotiations:
        try:
            each.update(list(itertools.islice(answers, len(each.buildings))))
        except SolveError:
            raise RunError(
                "The solver found no accurate plan for a building type. Check that the generators' "
                "costs and controller.slack_price are of ordinary size."
            ) from None


@unrecorded()
def _identity(experiment: Experiment, states: np.ndarray | None) -> str:
    table = map_files(experiment.demand_response, lambda key, path: Path(file_digest(path)))
    keys = table.model_dump(mode="json", exclude={"emitters", "max_rounds"})
    text = json.dumps(
        [identity(experiment), keys, states is None or states.tolist()], sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _opened(missing: Sequence[_Due], members: Sequence[Member]) -> Iterator[_Open]:
    """Markets of one day and emitter follow each other, and share their buildings."""
    for _, group in itertools.groupby(
        missing, lambda due: (due.experiment.period, due.experiment.building.emitter)
    ):
        cases = list(group)
        experiment, market = cases[0].experiment, cases[0].market
        plants = [plant_for(member, experiment) for member in members]
        dwellings = [building_of(plant) for plant in plants]
        size = len(market.load), experiment.demand_response.draws
        truths = [truth_of(plant, *size, i) for i, plant in enumerate(plants)]
        notes = sorted({note for plant in plants for note in plant.site.notes})
        capacities = np.array([storage.heat_capacities(plant) for plant in plants])
        for case, experiment, _, states, name in cases:
            table, feedback = experiment.demand_response, experiment.controller.feedback
            buildings = [
                replace(
                    one, count=table.pumps[0] * m.share, fields=one.fields | {"feedback": feedback}
                )
                for one, m in zip(dwellings, members, strict=True)
            ]
            if states is not None:
                buildings = storage.starting_at(buildings, states)
            negotiation = Negotiation(market, buildings, table.tolerance)
            repeats = states is None and table.protocol != "single-day"
            yield _Open(case, experiment, negotiation, truths, notes, capacities, repeats, name)


def _finish(engine: Sweep, market: _Open) -> None:
    """Store the day. One that ran out of rounds is a partial result, without KPIs."""
    case, negotiation, kpis = market.case, market.negotiation, {}
    dispatch, rounds = negotiation.dispatch(), len(negotiation.residuals)
    if negotiation.converged:
        outcomes = engine.map(replay, list(zip(negotiation.answered, market.truths, strict=True)))
        kpis = market.clearings[-1] | _kpis(negotiation, dispatch, outcomes)
        kpis["clearings"] = len(market.clearings)
        if market.experiment.demand_response.protocol == "repeated":
            kpis |= {f"single_day_{key}": value for key, value in market.clearings[0].items()}
    else:
        primal, dual = negotiation.residuals[-1]
        case.reason = (
            f"ADMM did not converge in {rounds} rounds: its residuals are {primal:.1e} and "
            f"{dual:.1e}, and the tolerance is {negotiation.tolerance:g}."
        )
    name = market.identity
    engine.require_unchanged(untouched=True)
    attributes = {
        "identity": name,
        "origin": {},
        "keys_read": sorted(engine.audit.reads.names()),
        "experiment": market.experiment.stored(),
        "seed": market.experiment.seed,
        "facts": {"dwellings": [building.count for building in negotiation.buildings]},
        "notes": market.notes,
        "kpis": kpis,
        "solver": {"fallbacks": negotiation.fallbacks},
    }
    partial_of(engine.path(name)).unlink(missing_ok=True)
    writer = Writer(engine.path(name), attributes, plans=True)
    writer.write(_block(negotiation, dispatch, market.experiment.clock.start))
    kept = writer.close(case.reason)
    if case.reason or not engine.collect(case, name):
        case.file = f"cases/{kept.name}" if kept else None
        engine.notes.update(market.notes)


def _mean_dwelling(buildings: Sequence[BuildingType], values: Any) -> Any:
    return np.average(values, axis=0, weights=[building.count for building in buildings])


def _kpis(
    negotiation: Negotiation, dispatch: Clearing, outcomes: Sequence[Outcome]
) -> dict[str, float]:
    market, buildings = negotiation.market, negotiation.buildings
    hours, held = len(market.load), KAPPA * dispatch.supply[1].sum(axis=0)
    slack = [each.plan["slack"][:hours].sum() for each in negotiation.answers]
    mixed, alike, discomfort = zip(*outcomes, strict=True)
    return {
        "slack_kh": _mean_dwelling(buildings, slack),
        "rounds": len(negotiation.residuals),
        "covered_mixed": share_covered(np.sum(mixed, axis=0), held, market.system_std),
        "covered_alike": share_covered(np.sum(alike, axis=0), held, market.system_std),
        "replay_discomfort_kh": _mean_dwelling(buildings, discomfort),
    }


def _block(negotiation: Negotiation, dispatch: Clearing, start: float) -> Block:
    """The hours of the system and of the mean dwelling, and the one decision behind them."""
    market, buildings, bids = negotiation.market, negotiation.buildings, negotiation.bids
    hours, prices = len(market.load), negotiation.clearing
    names = {"u": "command", "u_std": "command_std", "y": "temp_air", "y_std": "temp_air_std"}
    plan = {
        names.get(key, key): np.array([each.plan[key] for each in negotiation.answers])
        for key in negotiation.answers[0].plan
    }
    plan |= {"demand": bids[0], "demand_std": bids[1], "demand_std_price": prices.prices[1]}
    plan |= {"supply": dispatch.supply[0], "reserve": KAPPA * dispatch.supply[1]}
    plan["end_state"] = storage.end_states(negotiation)
    plan["residuals"] = np.array(negotiation.residuals)
    temp_air = np.c_[[building.fields["x0"][0] for building in buildings], plan["temp_air"]]
    signals = {
        "residual_load": Column(market.load, "MW"),
        "demand": Column(bids[0].sum(axis=0), "MW"),
        "reserve": Column(plan["reserve"].sum(axis=0), "MW"),
        "energy_price": Column(prices.prices[0, 0], "EUR/MWh"),
        "reserve_price": Column(prices.reserve_price / KAPPA, "EUR/MWh"),
        "heat": Column(_mean_dwelling(buildings, plan["command"])[:hours], "kW"),
        "temp_air": Column.of_instants(_mean_dwelling(buildings, temp_air)[: hours + 1], "degC"),
    }
    status = "optimal" if negotiation.converged else "inaccurate"
    decision = Decision({}, plan, status, len(negotiation.residuals))
    return Block(False, start + HOUR * np.arange(hours), signals, [decision], [{}])
