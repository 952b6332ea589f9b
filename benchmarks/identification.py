"""Identification: its speed, its intervals, its methods side by side, and real measurements.

python benchmarks/identification.py speed
python benchmarks/identification.py coverage [FITS]
python benchmarks/identification.py twin-house DATA_FOLDER twin-house.csv [rooms]
python benchmarks/identification.py methods [DAYS [EMITTER]]
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from controllers.identification import black_box, grey_box, two_scale
from controllers.identification.record import Record
from controllers.identification.selection import identify, loose
from controllers.models.reduction import System, reduce
from cosim.dwellings.house import GROUND_TEMPERATURE
from cosim.experiment.load import load_experiment
from cosim.modelling import excite
from cosim.modelling.operating_point import linear_emulator
from cosim.plants import make

MONTH = 28 * 24
TRUTH = {
    "capacity_air": 1.0,
    "capacity_walls": 15.0,
    "conductance_air_walls": 0.8,
    "conductance_air_outdoor": 0.1,
    "conductance_walls_outdoor": 0.2,
    "irradiance_south_to_air": 2.0,
    "irradiance_south_to_walls": 4.0,
    "offset": 0.3,
    "noise_air": 0.15,
    "noise_walls": 0.1,
    "noise_sensor": 0.1,
}


def synthetic(hours, seed):
    """A house of two nodes with the parameters in TRUTH, simulated in steps of 5 minutes."""
    random = np.random.default_rng(seed)
    air, walls, between, vent, outer, sun_air, sun_walls, offset, *noise, sensor = TRUTH.values()
    day = 2 * np.pi * np.arange(hours) / 24
    spells = np.interp(day, day[::48], random.normal(0, 4, len(day[::48])))
    signals = {
        "heat": np.repeat(random.choice([0.0, 8.0], hours // 6), 6),
        "temp_outdoor": 3 - 3 * np.cos(day) + spells,
        "irradiance_south": np.maximum(-np.cos(day), 0) * np.repeat(random.random(hours // 24), 24),
    }
    rates = np.zeros((6, 6))
    rates[0] = np.array([-between - vent, between, 1, vent, sun_air, offset]) / air
    rates[1] = np.array([between, -between - outer, 0, outer, sun_walls, 0]) / walls
    # Noise enters in the middle of each short step.
    half, x, seen = expm(rates / 24), np.array([19.0, 17.0, 0, 0, 0, 1]), []
    for row in np.column_stack(list(signals.values())):
        seen.append(x[0] + sensor * random.normal())
        x[2:5] = row
        for kick in random.normal(size=(12, 2)) * noise / np.sqrt(12):
            x = half @ x
            x[:2] += kick
            x = half @ x
    return Record(1.0, {"temp_air": np.array(seen)}, signals)


def speed():
    identify(synthetic(24 * 5, 0), order=1)  # compiles the filter
    seconds = []
    for months in (1, 10):
        record, start = synthetic(months * MONTH, 0), time.process_time()
        found = identify(record)
        seconds.append(time.process_time() - start)
        print(f"{4 * months} weeks, orders 1 to 5: {seconds[-1]:.1f} CPU s, order {found.order}")
    print(f"Ten times the data take {seconds[1] / seconds[0]:.1f} times as long.")


def coverage(count="200"):
    covered, flagged = dict.fromkeys(TRUTH, 0), dict.fromkeys(TRUTH, 0)
    for seed in range(int(count)):
        fit = grey_box.fit_zone(synthetic(MONTH, seed), 2)
        low, high = fit.interval()
        for name, value in TRUTH.items():
            covered[name] += low[name] <= value <= high[name]
            flagged[name] += name in loose(fit)
    print("parameter,truth,covered_pct,loose_pct")
    for name, value in TRUTH.items():
        print(
            f"{name},{value},{100 * covered[name] / int(count)},{100 * flagged[name] / int(count)}"
        )
    print(f"all,,{100 * np.mean(list(covered.values())) / int(count):.1f},")


def methods(days="365", emitter="radiator"):
    """Each method on clean and on noisy data from our FMU, as in Malisani (2012).

    The noise is white, at 1/30 of each signal's standard deviation. Each model then runs freely
    on the clean inputs of 25 other days, from another seed, after a week in which its start fades.
    """

    def probe(**settings):
        experiment = load_experiment({"building": {"emitter": emitter}}, settings)
        return excite.excitation(make(experiment))[0]

    def noisy(values):
        return values + values.std(axis=0) / 30 * random.normal(size=values.shape)

    def equation(found):
        return found.continuous(1.0)[0], found.offset

    def network(model):
        """Its last two disturbances are the ground and the constant."""
        system = System(model.A, np.c_[model.B, model.E[:, :-2]], model.C, 0)
        steady = model.E[:, -2:] @ [GROUND_TEMPERATURE, 1]
        return system, (-model.C @ np.linalg.solve(model.A, steady)).item()

    def row(name, data, system, offset):
        error = two_scale.own_responses(system, other).sum(axis=1) + offset - other.air[:, 0]
        error, hours = error[7 * 24 :], system.time_constants
        gains = dict(zip(full.signals, system.static_gains[0], strict=True))
        figures = error.std(), error.mean(), hours[0], hours[1], *(gains[k] for k in shown)
        print(name, data, len(hours), *(f"{figure:.3g}" for figure in figures), sep=",")

    fitted, random = probe(**{"identify.days": int(days)}), np.random.default_rng(0)
    full = linear_emulator(fitted, "methods", "")
    clean = excite.excite(fitted, full.inputs, full.drivers)
    later = probe(**{"identify.start": "01-01", "identify.days": 32, "seed": 1})
    other, own = (
        excite.excite(later, full.inputs, full.drivers),
        two_scale.own_responses(full.system, clean),
    )
    signals = {name: noisy(values) for name, values in clean.signals.items()}
    rough = Record(1.0, {"temp_air": noisy(clean.air[:, 0])}, signals)
    shown = ("heat", "temp_outdoor", "irradiance_south", "gains")
    print("model,data,order,error_std_k,bias_k,slowest_h,second_h", *shown, sep=",")
    row("linearised", "none", full.system, full.offset)
    row("reduced", "none", reduce(full.system, 0.1, full.scales).system, full.offset)
    for data, record, responses in (("clean", clean, own), ("noisy", rough, noisy(own))):
        for order in (2, 5):
            row("arx", data, *equation(black_box.arx(record, order)))
        row("two-scale-global", data, *equation(two_scale.fit_global(record)))
        separated = two_scale.fit_separated(record, responses, full.offset.item())
        row("two-scale-separated", data, *equation(separated))
        ground = {"temp_ground": np.full(len(record), GROUND_TEMPERATURE)}
        record = replace(record, signals=record.signals | ground)
        fit = grey_box.fit(record, 1)
        for order in (2, 3):
            fit = grey_box.fit(record, order, fit)
            row("grey-box", data, *network(fit.model))


def twin_house(folder, out, zones="house"):
    """One table of the three files of IEA EBC Annex 58's twin house N2, as IDEAS holds them.

    It has the house as one zone, or with "rooms" each of its seven rooms.
    """

    def read(name, skipped):
        return np.loadtxt(Path(folder) / f"{name}Exp1.txt", skiprows=skipped)

    rooms, bounds = read("MeasurementTwinHouseN2", 2), read("BCTwinHouseN2", 2)
    weather, seconds = read("WeatherTwinHouse", 3), rooms[:, 0]
    inside = {"temp_air [degC]": rooms[:, 1:8].mean(axis=1), "heat [W]": rooms[:, 8:15].sum(axis=1)}
    if zones == "rooms":
        # The corridor has no heater, and the kitchen's second column is its duct's loss.
        heaters = {"living": [8], "corridor": [], "bath": [9], "child": [10], "kitchen": [11, 12]}
        heaters |= {"doorway": [13], "bed": [14]}
        inside = {f"temp_air_{name} [degC]": rooms[:, i] for i, name in enumerate(heaters, 1)}
        inside |= {f"heat_{k} [W]": rooms[:, at].sum(axis=1) for k, at in heaters.items() if at}
    table = {
        "time [s]": seconds,
        **inside,
        "temp_outdoor [degC]": np.interp(seconds, weather[:, 0], weather[:, 1]),
        "irradiance_roof [W/m2]": np.interp(seconds, weather[:, 0], weather[:, 8]),
        "attic [degC]": bounds[:, 1],
        "cellar [degC]": bounds[:, 2],
        "supply [degC]": bounds[:, 3],
    }
    pd.DataFrame(table).to_csv(out, index=False)


if __name__ == "__main__":
    parts = {"speed": speed, "coverage": coverage, "methods": methods, "twin-house": twin_house}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with threadpool_limits(1):
        parts[sys.argv[1]](*sys.argv[2:])
