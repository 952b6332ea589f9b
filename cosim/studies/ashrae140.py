"""The house against cases 600, 900, 600FF and 900FF of ANSI/ASHRAE Standard 140-2020.

python -m cosim.studies.ashrae140 USA_CO_Denver.Intl.AP.725650_TMY3.epw --out FOLDER

Case data and reference results are those published with the Modelica Buildings library
(ThermalZones.Detailed.Validation.BESTEST) and IDEAS (ASHRAE140_data.dat).
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import fmus
from controllers.base import Layout
from cosim.clock import Clock
from cosim.dwellings.house import FMU_INPUTS
from cosim.errors import InputError, RunError
from cosim.inputs.boundary import Signal, gain_signals, weather_signals
from cosim.inputs.forecast import Forecaster
from cosim.inputs.series import HOUR, YEAR, constant
from cosim.inputs.site import Site
from cosim.inputs.sun import on_surfaces
from cosim.inputs.weather import load_weather
from cosim.loop.loop import Loop
from cosim.loop.plant import DataSheet
from cosim.schema import Experiment
from emulators.coupled import Coupled, Port
from emulators.fmu import Fmu
from fmus.sources import LIBRARY

CASES = ("600", "900", "600FF", "900FF")
QUANTITIES = {
    "heating_mwh": "Annual heating, MWh",
    "cooling_mwh": "Annual cooling, MWh",
    "peak_heating_kw": "Peak heating, kW",
    "peak_cooling_kw": "Peak cooling, kW",
    "min_degc": "Least temperature, °C",
    "max_degc": "Greatest temperature, °C",
    "mean_degc": "Mean temperature, °C",
}
# Tables B8-1 to B8-5, from BSIMAC, CSE, DeST, EnergyPlus, ESP-r and TRNSYS.
EXAMPLES = {
    ("600", "heating_mwh"): (4.050, 3.993, 4.047, 4.324, 4.362, 4.504),
    ("600", "cooling_mwh"): (5.822, 5.913, 5.432, 6.027, 6.162, 5.780),
    ("600", "peak_heating_kw"): (3.255, 3.020, 3.035, 3.204, 3.228, 3.359),
    ("600", "peak_cooling_kw"): (5.650, 6.481, 5.422, 6.352, 6.193, 6.046),
    ("900", "heating_mwh"): (1.726, 1.379, 1.591, 1.664, 1.585, 1.814),
    ("900", "cooling_mwh"): (2.714, 2.464, 2.383, 2.489, 2.488, 2.267),
    ("900", "peak_heating_kw"): (2.551, 2.443, 2.453, 2.687, 2.633, 2.778),
    ("900", "peak_cooling_kw"): (3.039, 3.376, 2.556, 3.040, 2.896, 2.940),
    ("600FF", "min_degc"): (-9.9, -12.9, -13.5, -12.6, -13.5, -13.8),
    ("600FF", "max_degc"): (63.4, 68.4, 65.0, 63.8, 64.6, 62.4),
    ("600FF", "mean_degc"): (26.1, 25.6, 25.3, 24.9, 25.3, 24.3),
    ("900FF", "min_degc"): (0.6, 2.2, 1.3, 1.2, 1.6, 0.6),
    ("900FF", "max_degc"): (46.0, 45.1, 44.5, 44.3, 44.3, 43.3),
    ("900FF", "mean_degc"): (25.5, 25.7, 25.3, 25.1, 25.3, 24.5),
}
# From Addendum b. The sources give no limits for peaks or temperatures.
ACCEPTED = {
    ("600", "heating_mwh"): (3.75, 4.98),
    ("600", "cooling_mwh"): (5.00, 6.83),
    ("900", "heating_mwh"): (1.04, 2.28),
    ("900", "cooling_mwh"): (2.35, 2.60),
}
LATITUDE, LONGITUDE = 39.83, -104.65
WARMUP_HOURS = 14 * 24

# Thickness in m, conductivity in W/(m K) and heat capacity in J/(m3 K), from the inside out.
_ABSENT = (0.0, 1.0, 0.0)
_SIDING = (0.009, 0.14, 530 * 900)
_ROOF = ((0.010, 0.16, 950 * 840), _ABSENT, (0.1118, 0.04, 12 * 840), (0.019, 0.14, 530 * 900))
_WALLS = {
    "600": (_ABSENT, (0.012, 0.16, 950 * 840), (0.066, 0.04, 12 * 840), _SIDING),
    "900": (_ABSENT, (0.100, 0.51, 1400 * 1000), (0.0615, 0.04, 10 * 1400), _SIDING),
}
# The one massive layer is shared between the house's screed and slab.
_FLOORS = {
    "600": (*[(0.025 / 2, 0.14, 650 * 1200)] * 2, (1.003, 0.04, 0.0), _ABSENT),
    "900": (*[(0.080 / 2, 1.13, 1400 * 1000)] * 2, (1.007, 0.04, 0.0), _ABSENT),
}


def window_rating() -> tuple[float, float]:
    """U in W/(m2 K) and g of two clear panes around 12 mm of still air at 10 °C."""
    passed, reflected, emissivity, glass = 0.834, 0.075, 0.84, 0.003048 / 1.0
    gap = 1 / (0.025 / 0.012 + 4 * 5.670e-8 * 283.15**3 / (2 / emissivity - 1))
    resistance = 0.04 + glass + gap + glass + 0.13
    on_inner = passed / (1 - reflected**2)
    absorbed = 1 - passed - reflected
    outer, inner = absorbed * (1 + on_inner * reflected), absorbed * on_inner
    inwards = (outer * (0.04 + glass / 2) + inner * (resistance - 0.13 - glass / 2)) / resistance
    return 1 / resistance, passed * on_inner + inwards


def parameters(case: str) -> dict[str, float]:
    """Of `BuildingCosim.TestCell`: a room of 8 × 6 × 2.7 m with 12 m2 of glass to the south."""
    u_value, g_value = window_rating()
    values = {
        "V": 129.6,
        "ARoof": 48.0,
        "AGround": 48.0,
        "AInner": 0.0,
        "UADoor": 0.0,
        "furnitureFactor": 1.0,
        "absorptanceOutside": 0.6,
        "UWin": u_value,
        "gWin": g_value,
        "frameFraction": 0.0,
        "airChanges": 0.414,  # Sea-level air with the mass of 0.5 changes at Denver's altitude
        "weatherShare": 0.0,
    }
    arrays = {"AWall": [21.6, 16.2, 9.6, 16.2], "AWin": [0.0, 0.0, 12.0, 0.0]}
    mass = case.removesuffix("FF")
    for part, layers in (("Wall", _WALLS[mass]), ("Roof", _ROOF), ("Floor", _FLOORS[mass])):
        arrays |= {f"{key}{part}": row for key, *row in zip("dkc", *layers, strict=True)}
    for name, row in arrays.items():
        values |= {f"{name}[{i}]": value for i, value in enumerate(row, 1)}
    return values | ({"gain": 0.0} if case != mass else {})


def boundary(epw: Path) -> dict[str, Signal]:
    """The weather, the sun on each surface, and 200 W of gains that are 60% radiant."""
    weather = load_weather(epw)
    site = weather.site
    elsewhere = max(abs(site.latitude - LATITUDE), abs(site.longitude - LONGITUDE)) > 0.05
    if elsewhere or not weather.temp_air.periodic:
        raise InputError(
            f"{epw} is not a whole year at Denver International Airport. Give the TMY3 file of "
            "station 725650."
        )
    return weather_signals(weather, on_surfaces(weather)) | gain_signals(constant(0.2), 0.6)


class CellPlant:
    """It takes no command: the standard's thermostat acts without delay, so it is in the FMU."""

    layout = Layout()

    def __init__(
        self, cell: Mapping[str, float], actual: Mapping[str, Signal], coupling: float
    ) -> None:
        clock = Clock(0.0, WARMUP_HOURS, round(YEAR / HOUR), HOUR, coupling)
        self.site = Site(Experiment(name="ashrae-140"), clock=clock)
        self._cell, self.actual = cell, actual

    def emulator(self) -> Coupled:
        return Coupled(
            {"cell": Fmu(fmus.build(LIBRARY, f"{LIBRARY.name}.TestCell"), self._cell)},
            inputs={k: [Port(f"cell.{v}", self.actual[k].unit)] for k, v in FMU_INPUTS.items()},
            outputs={
                "temp_air": Port("cell.TAir", "degC"),
                "heating": Port("cell.EHeating", "kW", "integral"),
                "cooling": Port("cell.ECooling", "kW", "integral"),
            },
        )

    def data_sheet(self) -> DataSheet:
        return DataSheet((0.0, 0.0))

    def forecaster(self, *, perfect: bool) -> Forecaster:
        return Forecaster(self.site.clock, 1, self.actual)

    def kpis(self, time: np.ndarray, signals: Mapping[str, np.ndarray]) -> dict[str, float]:
        return {}

    def facts(self) -> dict[str, Any]:
        return self.site.steps()


def simulate(
    cell: Mapping[str, float], actual: Mapping[str, Signal], coupling: float = 300.0
) -> dict[str, np.ndarray]:
    """Hourly means of heating and cooling in kW, and of the air in °C, over one year."""
    plant = CellPlant(cell, actual, coupling)
    with Loop(plant) as loop:
        seen = loop.reset()
        while not loop.done:
            seen = loop.step({})
        signals = loop.result().signals
    air = np.r_[signals["temp_air"], seen.measurements["temp_air"]]
    means = {name: signals[name].to_numpy() for name in ("heating", "cooling")}
    means["temp_air"] = (air[:-1] + air[1:]) / 2
    return {k: v.reshape(-1, plant.site.clock.substeps).mean(axis=1) for k, v in means.items()}


def summary(hourly: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Each of QUANTITIES."""
    heating, cooling, air = hourly["heating"], hourly["cooling"], hourly["temp_air"]
    values = [heating.sum() / 1e3, cooling.sum() / 1e3, heating.max(), cooling.max()]
    values += [air.min(), air.max(), air.mean()]
    return dict(zip(QUANTITIES, map(float, values), strict=True))


def compare(summaries: Mapping[str, Mapping[str, float]]) -> list[dict[str, Any]]:
    """A row for each reference result of the summarised cases."""
    rows = []
    for (case, quantity), examples in EXAMPLES.items():
        if case in summaries:
            ours = summaries[case][quantity]
            low, high = ACCEPTED.get((case, quantity), (None, None))
            rows.append(
                {
                    "case": case,
                    "quantity": quantity,
                    "ours": round(ours, 3),
                    "programs_min": min(examples),
                    "programs_max": max(examples),
                    "within_programs": min(examples) <= ours <= max(examples),
                    "accepted_min": low,
                    "accepted_max": high,
                    "accepted": None if low is None or high is None else low <= ours <= high,
                }
            )
    return rows


def main(arguments: Sequence[str] | None = None) -> int:
    """Write table.csv and comparison.png. Returns 1 if a result is outside its accepted range."""
    from cosim.report.ashrae140 import write

    parser = argparse.ArgumentParser("python -m cosim.studies.ashrae140", description=main.__doc__)
    parser.add_argument("epw", type=Path, help="the TMY3 weather of Denver, station 725650")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    options = parser.parse_args(arguments)
    try:
        actual = boundary(options.epw)
        options.out.mkdir(parents=True, exist_ok=True)
        rows = compare({case: summary(simulate(parameters(case), actual)) for case in CASES})
        table = write(rows, options.out)
    except (InputError, RunError, fmus.BuildError, OSError) as error:
        parser.error(str(error))
    print(table.read_text("utf-8"), end="")
    return int(any(row["accepted"] is False for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
