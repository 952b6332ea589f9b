"""Makers' tables as they are copied from a catalogue."""

import numpy as np
import pytest

from cosim.datasheets.reading import read_models

POINTS = np.array([(-7, 35, 1.8, 3), (-7, 55, 1.5, 2), (7, 35, 2, 4), (7, 55, 1.9, 2.5)])
HEADINGS = "Outdoor °C;Flow °C;Heat kW;COP\n"
HEATING = "-7;35;1.8;3\n-7;55;1.5;2\n7;35;2;4\n7;55;1.9;2.5\n"
COOLING = "35;18;7;3.5\n25;18;8;5\n"


def by_source(cold, mild):
    return f"Heat kW;{cold};{mild}\n35;1.8;2\n55;1.5;1.9\nCOP;{cold};{mild}\n35;3;4\n55;2;2.5\n"


def by_flow(low, high):
    return f"Heat kW;{low};{high}\n-7;1.8;1.5\n7;2;1.9\nCOP;{low};{high}\n-7;3;2\n7;4;2.5\n"


def with_mode(mode, rows):
    return "".join(f"{row};{mode}\n" for row in rows.split())


TABLES = {
    "an en dash for minus": by_source("–7 °C", "7 °C"),
    "a space after the minus": by_source("- 7 °C", "+7 °C"),
    "dry and wet bulb": by_source("-7/-8", "7/6"),
    "flow and return": by_flow("35/30", "55/47"),
    "return and flow": by_flow("W30/35", "W47/55"),
    "a dash between words": by_flow("LWT - 35", "LWT – 55"),
    "an en dash in a condition": "Test;Heat kW;COP\nA–7/W35;1.8;3\nA–7/W55;1.5;2\n"
    "A7/W35;2;4\nA7/W55;1.9;2.5\n",
    "watts with decimals": "Outdoor;Flow;Heat W;COP\n-7;35;1800.000;3\n-7;55;1,500.000;2\n"
    "7;35;2.000,0;4\n7;55;1 900;2.5\n",
    "cooling below": f"{HEADINGS}{HEATING}Outdoor °C;Flow °C;Cooling kW;EER\n{COOLING}",
    "cooling with a capacity": f"{HEADINGS}{HEATING}Outdoor;Flow;Capacity;EER\n{COOLING}",
    "cooling under a title": f"Cooling mode\nOutdoor;Flow;Capacity kW;Power kW\n{COOLING}"
    f"{HEADINGS}{HEATING}",
    "a matrix for cooling": by_flow(35, 55) + "Cooling\nCapacity kW;7;18\n25;6;8\n35;5;7\n",
    "a column of modes": "Outdoor;Flow;Capacity kW;COP;Mode\n"
    + with_mode("Cooling", COOLING)
    + with_mode("Heating", HEATING),
    "a title that only mentions cooling": f"CoolStar 8, with cooling\n{HEADINGS}{HEATING}",
}


@pytest.mark.parametrize("table", TABLES)
def test_the_points_are_those_of_heating_with_their_signs_and_sizes(table, tmp_path):
    (tmp_path / "pump.csv").write_text(TABLES[table], "utf-8")
    (sheet,) = read_models(tmp_path / "pump.csv")
    assert np.array(sheet.points)[:, :4] == pytest.approx(POINTS)
