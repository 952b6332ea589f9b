import cosim
from cosim.experiment.load import load_experiment
from cosim.studies.verdict import verdict


def rows(**found):
    return [
        {
            "controller": kind.replace("_", "-"),
            "confidence": None,
            "cost": cost,
            "discomfort_kh": kh,
        }
        for kind, (cost, kh) in found.items()
    ]


def test_neither_the_cold_nor_the_clairvoyant_wins():
    table = rows(flow_curve=(100, 1), dmpc=(80, 2.1), smpc_a=(98, 1.9), hindsight=(95, 0))
    found = verdict(table, days=14)
    assert (found.winner.controller, found.allowed_kh) == ("smpc-a", 2)
    assert "2.0% less than Flow curve" in found.lines[0]
    assert "3.2% more than Hindsight" in found.lines[1]


def test_the_curve_can_win_and_without_it_the_most_comfortable_is_the_reference():
    assert verdict(rows(flow_curve=(100, 1), dmpc=(110, 0)), 7).winner.controller == "flow-curve"
    assert verdict(rows(dmpc=(80, 3), smpc_a=(98, 0)), 7).winner.controller == "smpc-a"
    assert verdict(rows(dmpc=(80, 3)), 7).winner is None


def test_the_curve_joins_the_default_controllers_but_not_a_chosen_list():
    assert "flow-curve" in load_experiment({}).compare.compared
    assert "flow-curve" not in load_experiment("comparison").compare.compared
    assert load_experiment({"compare": {"controllers": ["pb"]}}).compare.compared == ["pb"]


def test_a_comparison_has_the_bill_and_a_winner(no_workers):
    settings = {"period.days": 1, "period.warmup_days": 1, "emulator.kind": "linear"}
    settings |= {"compare.controllers": ["flow-curve", "thermostat"]}
    table = cosim.compare("home", settings=settings | {"controller.curve.tuning_days": 0}, jobs=1)
    assert {"cost", "electricity_kwh", "heat_kwh", "cop"} <= set(table)
    assert table.attrs["winner"] == {"controller": "flow-curve", "confidence": None}
