"""How the time of an ADMM round grows with the number of building types.

    python benchmarks/demand_response.py

900,000 heat pumps with feedback, on a winter day of the bundled example. Each type has its own
household. The fleets take turns round by round, so that other work slows them alike. Times are CPU
times of one process, without the first round, which starts from cold.
"""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from controllers.fleet.admm import Negotiation
from controllers.fleet.buildings import answer
from cosim.experiment.load import load_experiment
from cosim.inputs.site import Site
from cosim.schema.inputs import DWELLING_NAMES
from cosim.studies.demand_response import fleet, system

PUMPS, ROUNDS = 900_000, 8


def negotiations():
    listed = [{"dwelling": name} for name in DWELLING_NAMES for _ in range(10)]
    settings = {"period.start": "01-10", "period.days": 1, "demand_response.buildings": listed}
    experiment = load_experiment("demand-response", settings)
    whole, table = Site(experiment), experiment.demand_response
    market = system.market_of(table, system.load_terms(whole), whole.clock.start, 24)
    types = [fleet.building_of(fleet.plant_for(m, experiment)) for m in fleet.members_of(whole)]
    for kept in (types[::10], types[::5], types[::2], types):
        buildings = [replace(building, count=PUMPS / len(kept)) for building in kept]
        yield Negotiation(market, buildings, table.tolerance)


def main():
    fleets = list(negotiations())
    seconds = np.zeros((ROUNDS, len(fleets), 2))
    for turn, i in np.ndindex(ROUNDS, len(fleets)):
        began = time.process_time()
        answers = [answer(request) for request in fleets[i].requests()]
        solved = time.process_time()
        fleets[i].update(answers)
        seconds[turn, i] = solved - began, time.process_time() - solved
    sizes, parts = [len(each.buildings) for each in fleets], 1e3 * seconds[1:].mean(axis=0)
    rounds = parts.sum(axis=1)
    print("Types  Round [ms]  Of it the market  Per type  Against 9 types")
    for size, whole, (_, market) in zip(sizes, rounds, parts, strict=True):
        print(
            f"{size:5} {whole:11.0f} {market:17.1f} {whole / size:9.1f} {whole / rounds[0]:16.2f}"
        )
    print(f"Fitted power: {np.polyfit(np.log(sizes), np.log(rounds), 1)[0]:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
