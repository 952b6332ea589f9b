"""The recommendation and its caveats, in words that a client can follow."""

from typing import Any

from cosim import kinds
from cosim.formatting import degrees
from cosim.rehearsal.hindsight import EQUAL_COMFORT
from cosim.schema import Experiment
from cosim.studies.shared_curve import FLOW_CURVE

Row = dict[str, Any]
# Life-cycle costs closer than this share are a tie, as the maps are no more exact.
TIE = 0.03
# From these on, the heater's share of the heat in %, and the share of cold draws, are warned of.
MUCH_HEATER_PCT, MANY_COLD_DRAWS = 5.0, 0.02


def currency(experiment: Experiment) -> str:
    """Known only where the tariff's file is said to be in euros."""
    return "€" if "EUR" in str(getattr(experiment.price.tariff, "unit", "")).upper() else ""


def predicts(kind: str) -> bool:
    """Whether a client would call the controller predictive."""
    return kind != FLOW_CURVE and kinds.controller(kind).plans


def control(kind: str) -> str:
    """What a client would call a controller."""
    if kind == FLOW_CURVE:
        return "the usual heating curve, well tuned"
    return f"{'predictive' if predicts(kind) else 'simple'} control ({kinds.label_of(kind)})"


def _money(data: Row, amount: float, nearest: int = 1) -> str:
    return f"{data['currency']}{round(amount / nearest) * nearest:,.0f}"


def answer(experiment: Experiment, data: Row, products: list[Row]) -> list[str]:
    """The first line is the recommendation under the first controller, which is the baseline."""
    baseline, *others = data["yearly"]
    rows = [row for row in data["candidates"] if row["controller"] == baseline]
    chosen, cold = data["yearly"][baseline], degrees(data["design_outdoor"])
    need = f"The house needs {data['design_load_kw']:.1f} kW at {cold} outdoors."
    if chosen is None and any(row["suffices"] is None or "cost" not in row for row in rows):
        lines = ["No heat pump can be recommended yet, as some simulations failed.", need]
    elif chosen is None:
        lines = [f"None of these heat pumps keeps the house warm at {cold}."]
        lines.append(f"{need} A larger heat pump, a larger heater or larger emitters would help.")
    else:
        product = next(product for product in products if product["name"] == chosen["name"])
        lines = [
            f"We recommend {chosen['name']}.",
            _why(experiment, data, chosen, rows),
            f"{need} {_cover(data, chosen, product)}",
            _running(data, chosen),
        ]
    lines += [
        f"{row['name']} does not keep the house warm: in the cold spell the rooms fall up to "
        f"{row['coldest_k']:.1f} degrees short."
        for row in rows
        if row["suffices"] is False and row["coldest_k"] is not None
    ]
    return lines + [_otherwise(data, kind, chosen) for kind in others]


def _why(experiment: Experiment, data: Row, chosen: Row, rows: list[Row]) -> str:
    years = experiment.sizing.lifetime_years
    life = f"{_money(data, chosen['life_cycle_cost'], 100)} over {years:g} years"
    rivals = [r for r in rows if r is not chosen and r["suffices"] and "life_cycle_cost" in r]
    if not rivals:
        only = "It is the only one that keeps" if len(rows) > 1 else "It keeps"
        return f"{only} the house warm in a cold spell. With its electricity it costs {life}."
    second = min(rivals, key=lambda row: row["life_cycle_cost"])
    gap = second["life_cycle_cost"] - chosen["life_cycle_cost"]
    tie = (
        ", which is too close to decide by cost alone"
        if gap < TIE * chosen["life_cycle_cost"]
        else ""
    )
    return (
        f"Of the {len(rivals) + 1} that keep the house warm in a cold spell, it costs least with "
        f"its electricity: {life}. {second['name']} costs {_money(data, gap, 10)} more{tie}."
    )


def _cover(data: Row, chosen: Row, product: Row) -> str:
    text = f"{chosen['name']} gives {product['capacity_kw']:.1f} kW then"
    if (balance := product["balance_point"]) is not None and balance > data["design_outdoor"]:
        text += f", and heats the house alone down to {degrees(round(balance))}"
        if chosen["heater_kw"]:
            text += f". Below that, a {chosen['heater_kw']:g} kW electric heater helps"
        else:
            text += ". Below that, the sun, the occupants and the walls' warmth make up the rest"
    elif chosen["heater_kw"]:
        text += f", and has a {chosen['heater_kw']:g} kW electric heater in reserve"
    else:
        text += ", and has no backup heater"
    tank = ", the hot water tank's included," if "hot_water_kwh" in chosen else ""
    cold = chosen["cold_spell_heater_pct"]
    if chosen["heater_pct"] < 0.05 and not cold >= 0.5:
        return f"{text}."
    return (
        f"{text}. Electric heaters{tank} give {chosen['heater_pct']:.1f}% of the heat in the year, "
        f"and {cold:.0f}% in the cold spell."
    )


def _running(data: Row, chosen: Row) -> str:
    uses = "heating and hot water" if "hot_water_kwh" in chosen else "heating"
    charge = chosen["capacity_charge"]
    part = f", of which {_money(data, charge)} is the capacity charge" if charge else ""
    return (
        f"A year of {uses} takes about {round(chosen['electricity_kwh'], -1):,.0f} kWh of "
        f"electricity, for a bill of {_money(data, chosen['cost'])}{part}. Each kWh gives "
        f"{chosen['cop']:.1f} kWh of heat."
    )


def _otherwise(data: Row, kind: str, baseline: Row | None) -> str:
    row, start = data["yearly"][kind], f"With {data['controls'][kind]}"
    if row is None:
        return f"{start}, none can be recommended."
    if baseline is None:
        return f"{start}, {row['name']} passes, with a bill of {_money(data, row['cost'])} a year."
    if row["name"] == baseline["name"]:
        saving = baseline["cost"] - row["cost"]
        change = f"{_money(data, abs(saving))} a year {'lower' if saving >= 0 else 'higher'}"
        comfort = _comfort(row, baseline)
        return f"{start}, the choice stays the same, and the bill is {change}.{comfort}"
    saving = baseline["life_cycle_cost"] - row["life_cycle_cost"]
    change = f"{_money(data, abs(saving), 10)} {'less' if saving >= 0 else 'more'}"
    return f"{start}, the choice is {row['name']}, which costs {change} over its life."


def _comfort(row: Row, baseline: Row) -> str:
    """A bill says little without the comfort that it buys."""
    new, old = row["discomfort_kh"], baseline["discomfort_kh"]
    if abs(new - old) < 52 * EQUAL_COMFORT:
        return ""
    return f" Over the year the rooms then lack {new:.0f} degree-hours, in place of {old:.0f}."


def warnings(data: Row, products: list[Row], hours: list[Row]) -> list[str]:
    """On chosen products that lean on heaters or leave water cold, and any that may stop."""
    found = []
    for row in filter(None, data["yearly"].values()):
        if row["heater_pct"] > MUCH_HEATER_PCT:
            found.append(f"{row['name']} leaves over {MUCH_HEATER_PCT:g}% of the heat to heaters.")
        if row.get("cold_draw_share", 0) > MANY_COLD_DRAWS:
            found.append(
                f"With {row['name']}, over {MANY_COLD_DRAWS:.0%} of the draws of hot water are too "
                "cold. A larger or hotter tank would help."
            )
    coldest = min((hour["temp_outdoor"] for hour in hours), default=99.0)
    found += [
        f"{product['name']} is taken to stop below {degrees(limit)}, where its datasheet ends, and "
        "the cold spell gets colder. Ask its maker whether it runs on."
        for product in products
        if (limit := product["min_outdoor"]) is not None and limit > coldest + 0.1
    ]
    return list(dict.fromkeys(found))
