"""An experiment for each column of the table of what works where."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fmus
from cosim import kinds
from cosim.inputs.series import DAY, HOUR, YEAR

HERE = Path(__file__).parent


def _fmu(zones: int) -> dict[str, Any]:
    emulator = {
        "kind": "fmu",
        "fmu": [{"name": "h", "path": str(fmus.build(HERE / "Rooms.mo", "Rooms"))}],
        "signals": {"temp_outdoor": "h.TOut", "power_electric": "h.P"},
    }
    if zones == 1:
        emulator["signals"] |= {"command": "h.Q1", "temp_air": "h.T1"}
    else:
        emulator["zones"] = {"a": {"temp": "h.T1"}, "b": {"temp": "h.T2"}}
        emulator["commands"] = {"a": "h.Q1", "b": "h.Q2"}
    return {"emulator": emulator, "heat_pump": {"parameter": "h.QMax"}}


def _boptest(folder: Path) -> dict[str, Any]:
    """The tests' own test case, with its data written to `folder`."""
    points = {"AirZoneTemperature[South]": ["TSou_y"], "ElectricPower": ["PSou_y"]}
    (folder / "kpis.json").write_text(json.dumps(points))
    (folder / "config.json").write_text(json.dumps({"name": "example", "area": 50}))
    time = np.arange(0, YEAR + 1, HOUR)
    data = {"time": time, "TDryBul": 278.15 + 5 * np.sin(2 * np.pi * time / DAY)}
    data |= {"LowerSetp[South]": 293.15, "UpperSetp[South]": 297.15}
    data |= {"PriceElectricPowerConstant": 0.3, "EmissionsElectricPower": 0.4}
    pd.DataFrame(data).to_csv(folder / "data.csv", index=False)
    fmu = fmus.build(HERE.parents[1] / "tests/models/Case.mo", "Case")
    test_case = {"fmu": str(fmu), "resources": str(folder), "baseline_days": 0}
    signals = {"command": "oveSou_u", "temp_air": "TSou_y", "power_electric": "PSou_y"}
    return {"emulator": {"kind": "boptest", "boptest": test_case, "signals": signals}}


def experiments(folder: Path) -> dict[str, dict[str, Any]]:
    """By the column's heading. A kind that needs no further key needs no entry here."""
    found = {f"`{kind}`": {"emulator": {"kind": kind}} for kind in kinds.EMULATORS}
    return found | {"`fmu`": _fmu(1), "`boptest`": _boptest(folder), "`fmu`, two zones": _fmu(2)}
