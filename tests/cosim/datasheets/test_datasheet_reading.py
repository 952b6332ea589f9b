import numpy as np
import openpyxl
import pytest

from cosim import InputError
from cosim.datasheets.reading import choose_model, read_models

POINTS = [
    (-7, 35, 5.0, 2.5),
    (-7, 55, 4.5, 1.8),
    (2, 35, 6.0, 3.0),
    (2, 55, 5.5, 2.2),
    (7, 35, 8.0, 4.0),
    (7, 55, 7.5, 3.0),
]


def listed(head, line):
    return "\n".join([head, *(line(*point) for point in POINTS)])


TABLES = {
    "cop": listed("outdoor,flow,heat kW,COP", lambda t, s, q, c: f"{t},{s},{q},{c}"),
    "watts": listed(
        "T_supply_C,T_amb_C,P_th_W,P_el_W", lambda t, s, q, c: f"{s},{t},{1e3 * q},{1e3 * q / c}"
    ),
    "german": listed(
        "Leistungsdaten\n\nAußentemperatur;Vorlauf;Heizleistung;Leistungsaufnahme\n°C;°C;kW;kW",
        lambda t, s, q, c: f"{t};{s};{q};{q / c:.3f}".replace(".", ",").replace("-", "−"),
    ),
    "conditions": listed(
        "Test\tHeating capacity (kW)\tPower input (kW)\tCOP",
        lambda t, s, q, c: f"A{t}/W{s}\t{q}\t{q / c:.2f}\t{c}",
    ),
    "american": listed(
        "Outdoor (°F),Leaving water (°F),Capacity (Btu/h),COP",
        lambda t, s, q, c: f'{1.8 * t + 32},{1.8 * s + 32},"{q * 3412.14:,.0f}",{c}',
    ),
    "merged headings": "Outdoor air,35 °C,,55 °C,\n,Heat kW,COP,Heat kW,COP\n"
    "-15,-,-,-,-\n-7,5,2.5,4.5,1.8\n2,6,3,5.5,2.2\n7,8,4,7.5,3",
    "one row of headings": "outdoor,Q 35 [kW],Q 55 [kW],COP 35,COP 55\n"
    "-7,5,4.5,2.5,1.8\n2,6,5.5,3,2.2\n7,8,7.5,4,3",
    "two blocks, flow downwards": "Heat [kW]\nflow,-7,2,7\n35,5,6,8\n55,4.5,5.5,7.5\n\n"
    "COP\nflow,-7,2,7\n35,2.5,3,4\n55,1.8,2.2,3",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "pump.csv").write_text(text, "utf-8")
        return read_models(tmp_path / "pump.csv", **options)

    return read


@pytest.mark.parametrize("layout", TABLES)
def test_a_makers_table_is_read_in_any_usual_layout(read, layout):
    (sheet,) = read(TABLES[layout])
    assert (sheet.name, sheet.source) == ("pump", "air")
    np.testing.assert_allclose(np.array(sheet.points)[:, :4], POINTS, rtol=1e-3)


def test_a_workbook_may_keep_heat_and_power_on_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, value in (("Heat kW", lambda q, c: q), ("Power kW", lambda q, c: q / c)):
        sheet = book.create_sheet(title)
        sheet.append(["Brine", 35, 55])
        for low, high in zip(POINTS[::2], POINTS[1::2], strict=True):
            sheet.append([low[0], value(*low[2:]), value(*high[2:])])
    book.save(tmp_path / "pump.xlsx")
    (found,) = read_models(tmp_path / "pump.xlsx")
    assert found.source == "ground"
    np.testing.assert_allclose(np.array(found.points)[:, :4], POINTS)


def test_the_lesser_heat_at_one_pair_of_temperatures_is_a_part_load(read):
    (sheet,) = read(TABLES["cop"] + "\n7,35,2,4.4")
    assert [point.heat for point in sheet.points if not point.full_load] == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLES["cop"] + "\n-15,55,4,5", "row 8: the COP of 5 at -15 °C .* Carnot"),
        (TABLES["cop"] + "\n-15,55,-4,2", "row 8: the heat of -4 kW"),
        (TABLES["cop"] + "\n-15,55,four,2", "row 8: 'four' is no number"),
        (TABLES["cop"] + "\n258,328,4,2", "row 8: the source temperature of 258"),
        (TABLES["cop"] + "\n-15,55,4,", "row 8: a point needs"),
        (TABLES["conditions"] + "\nA12/W35\t8\t4\t5", "row 8: the COP is 5, but heat over power"),
        ("outdoor,flow,heat,COP\n7,35,8,4", "a map needs three"),
        ("outdoor,flow,heat min,heat max,COP\n7,35,3,8,4", "could each be the heat"),
        ("time,price\n0,1\n1,2", "neither a Heat Pump KEYMARK export nor"),
        ("", "neither"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(read, text, message):
    with pytest.raises(InputError, match=f"pump.csv.*{message}"):
        read(text)


def test_a_certificate_gives_its_tests_their_flow_temperatures(invented):
    sheet = read_models(invented / "breeze.csv")[1]
    assert (sheet.name, sheet.source) == ("Invented Breeze 7", "air")
    assert (-10, 55, 5.2, 1.9, True) in sheet.points
    assert (2, 30, 3.9, 4.75, False) in sheet.points
    assert (7, 35, 6.8, 5.05, False) in sheet.points
    assert (sheet.temp_source_min, sheet.temp_supply_max, sheet.standby) == (-20, 60, 0.012)


def test_the_points_overrule_a_wrong_kind_of_source(invented, read):
    text = (invented / "breeze.csv").read_text()
    for wrong in (text.replace(",2,0\n", ",2,2\n"), f"{text},Type,Brine/Water,0,0,0,0"):
        assert read(wrong) == read(text)
    assert read(text, source="ground")[0].source == "ground"


def test_a_certificate_survives_a_european_spreadsheet(invented, read):
    text = (invented / "breeze.csv").read_text()
    assert read(text.replace(",", ";").replace(".", ",")) == read(text)


def test_a_model_must_be_named_only_where_the_models_differ(invented, read):
    path = invented / "breeze.csv"
    models = read_models(path)
    assert choose_model(path, models, "breeze  7").name == "Invented Breeze 7"
    with pytest.raises(InputError, match=r"differ. Set heat_pump.model .*'Invented Breeze 4'"):
        choose_model(path, models, None)
    with pytest.raises(InputError, match="has no model 'Breeze 9'"):
        choose_model(path, models, "Breeze 9")
    first = path.read_text().split("\n2,title")[0]
    twins = read(f"{first}\n{first.replace('Breeze 4', 'Breeze 4 with a tank')}")
    assert (len(twins), choose_model(path, twins, None).name) == (2, "Invented Breeze 4")


def test_one_impossible_model_leaves_the_others(invented, read):
    path = invented / "breeze.csv"
    models = read(path.read_text().replace("EN14825_009,3.05", "EN14825_009,9.05"))
    assert choose_model(path, models, "7").name == "Invented Breeze 7"
    with pytest.raises(InputError, match=r"'Invented Breeze 4' cannot be used: .*Carnot"):
        choose_model(path, models, "4")


def test_real_certificates_are_read_or_refused_with_or_without_their_last_rows(certificates, read):
    found, refused = certificates
    # Any sample of exports will do. Only those without a space heater's data may be refused.
    assert len(found) > 10 * len(refused)
    reasons = ("an air-to-air", "without a model", "hot water only")
    for path, message in refused.items():
        assert path.name in message
        assert any(reason in message for reason in reasons)
    for path, models in found.items():
        assert read("\n".join(path.read_text("utf-8").splitlines()[:-7])) == models, path


def test_the_command_draws_and_reports_each_model(cli, invented, tmp_path):
    answer = cli("datasheet", invented / "breeze.csv", "--set", "heat_pump.model=7", "--json").json
    (model,) = answer["models"]
    assert model["scop"] == pytest.approx(model["scop_declared"], abs=0.01)
    assert model["fit_error"] < model["prediction_error"] < 0.07
    assert (tmp_path / "breeze.png").stat().st_size > 10_000
    table = cli("datasheet", invented / "gale.csv", "--out", "gale.pdf").stdout
    assert "no part loads" in table
    assert cli("datasheet", invented / "gale.csv", "--out", "gale.csv").exit_code == 2
