from pathlib import Path

import numpy as np
import pytest

import cosim

DAY = {"period.days": 1, "emulator.kind": "linear", "controller.kind": "thermostat"}
SETS = [f"--set={key}={value}" for key, value in DAY.items()]


def test_a_sweep_gives_the_commands_cases_and_shares_its_folder(cli, no_workers):
    frame = cosim.sweep("winter-week", {"seed": np.arange(2)}, settings=DAY, out="study", jobs=1)
    printed = cli("sweep", "winter-week", *SETS, "--vary=seed=0,1", "--out=study", "--json").json
    assert (frame.attrs["computed"], printed["reused"]) == (2, 2)
    assert frame.attrs["report"] == Path("study/report.html")
    assert frame["seed"].tolist() == [0, 1]
    for (_, row), case in zip(frame.iterrows(), printed["cases"], strict=True):
        assert row[list(case["kpis"])].to_dict() == case["kpis"]


def test_a_failed_case_is_a_row_and_a_warning(plug_in, no_workers, caplog):
    experiment = {"controller": plug_in("Trouble"), "emulator": {"kind": "linear"}}
    frame = cosim.sweep(experiment, {"controller.options.what": ["", "raise"]}, jobs=1)
    assert frame["status"].tolist() == ["complete", "failed"]
    assert frame["heat_kwh"].isna().tolist() == [False, True]
    assert "1 of 2 cases failed" in frame.attrs["warnings"][0] in caplog.text


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "at least one key"),
        ({"controller.kind": "dmpc"}, {}, "needs a list"),
        ({"sed": [1]}, {}, "Did you mean seed"),
        ({"seed": [1]}, {"jobs": 0}, "jobs should be"),
    ],
)
def test_bad_arguments_are_refused(vary, options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.sweep("winter-week", vary, settings=DAY, **options)
