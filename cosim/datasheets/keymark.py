"""The CSV export of a Heat Pump KEYMARK certificate.

Each row is one value: `varName` says of what, `temperature` for which application, and `climate`
for which climate. A row named `title` starts a model. The codes are not published: they were
worked out from the exports, and agree with the reader of hplib (Forschungszentrum Jülich).
"""

from dataclasses import dataclass, field

import numpy as np

from cosim.datasheets import seasonal
from cosim.datasheets.cells import Row, number
from cosim.datasheets.sheet import (
    TEST_SOURCE_TEMP,
    Datasheet,
    Declaration,
    HeatSource,
    PartLoadTest,
    Point,
    Refused,
    impossibility,
)

_COLUMNS = ("varname", "value", "temperature", "climate")
_APPLICATIONS = {35: "4", 55: "5"}
_AIR_TO_AIR = "9"
_AVERAGE, _COLDER, _RATING = "3", "2", "10"
# A certificate for both brine and groundwater tells them apart in `hpType`.
_SOURCE_OF_TYPE: dict[str, HeatSource] = {"2": "ground", "3": "water"}
_KIND_OF: dict[str | None, str] = {"ground": "Brine", "water": "Water"}
_RATING_HEAT, _RATING_COP = "EN14511_2_001", "EN14511_2_003"
_RATING_AIR = 7.0
_DESIGN_LOAD, _SCOP, _BIVALENT, _LIMIT = "002", "003", "004", "005"
# Heat, COP and cycling coefficient, by outdoor temperature.
_TESTS = {
    -7.0: ("008", "009", "047"),
    2.0: ("010", "011", "048"),
    7.0: ("012", "013", "049"),
    12.0: ("014", "015", "050"),
}
_AT_BIVALENT, _AT_LIMIT = ("016", "017", "021"), ("018", "019", "021")
_SUPPLY_MAX, _OFF, _THERMOSTAT_OFF, _STANDBY, _CRANKCASE = "022", "023", "024", "025", "026"
# From −7 to 12 °C outdoors, an air source's COP rises by more than this, and a ground source's by
# less. The 55 °C application's rises more, as its flow temperature falls further.
_AIR_RISE = {35: 1.65, 55: 2.0}
# At −7 °C outdoors, an air source has less than this share of its rated COP.
_COLD_OVER_RATED = {35: 0.87, 55: 0.93}
# From return to flow in the tests, in K.
_WATER_RISE = {35: 5.0, 55: 8.0}


class _Unusable(Exception):
    """Says why a model cannot be used."""


@dataclass
class _CertifiedModel:
    """`values` go by hpType, and then by name, application and climate."""

    name: str
    values: dict[str, dict[tuple[str, str, str], Row]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Application:
    values: dict[tuple[str, str, str], Row]
    code: str

    def get(self, name: str, climate: str = _AVERAGE) -> float | None:
        name = name if name.startswith("EN") else f"EN14825_{name}"
        if not (row := self.values.get((name, self.code, climate))):
            return None
        if (value := number(row.cell(0))) is None:
            raise _Unusable(f"in row {row.line}, {name} is {row.cell(0)[:40]!r} and no number")
        return value

    def need(self, name: str) -> float:
        if (value := self.get(name)) is None:
            raise _Unusable(f"EN14825_{name} is missing for the average climate")
        return value

    def kilowatts(self, name: str) -> float:
        watts = self.get(name) or 0.0
        if not 0 <= watts <= 5000:
            raise _Unusable(f"EN14825_{name}, an idle power, is {watts:g} W")
        return watts / 1000


def is_export(rows: list[Row]) -> bool:
    """One without values has no header, but may have the rows that hplib appends."""
    return bool(_header(rows)) or any(row.cell(1) == "Mass of Refrigerant" for row in rows[:9])


def _header(rows: list[Row]) -> Row | None:
    return next((row for row in rows if set(_COLUMNS) <= {c.lower() for c in row.cells}), None)


def read_export(rows: list[Row], source: HeatSource | None = None) -> list[Datasheet | Refused]:
    """Every model in it. `source` says what the export itself does not."""
    models, kind = _models(rows)
    found: list[Datasheet | Refused] = []
    for model in models:
        both = {code: name for code, name in _SOURCE_OF_TYPE.items() if code in model.values}
        variants: dict[str, HeatSource | None] = dict(both) or {
            max(model.values, key=lambda c: len(model.values[c])): None
        }
        for code, stated in variants.items():
            if source and stated and source != stated and len(both) > 1:
                continue
            name = f"{model.name} ({stated})" if len(both) > 1 and not source else model.name
            values = model.values.get("0", {}) | model.values[code]
            try:
                _require_space_heater(values, kind)
                found.append(_datasheet(name, values, source, _KIND_OF.get(stated, kind)))
            except _Unusable as reason:
                found.append(Refused(name, str(reason)))
    return found


def _models(rows: list[Row]) -> tuple[list[_CertifiedModel], str]:
    """The models, and the kind of appliance if the rows that hplib appends are there."""
    header = _header(rows)
    if not header:
        return [], ""
    headings = [cell.lower() for cell in header.cells]
    columns = [headings.index(name) for name in _COLUMNS]
    type_column = headings.index("hptype") if "hptype" in headings else len(headings)
    models: list[_CertifiedModel] = []
    appended = {}
    for row in rows:
        name, value, application, climate = map(row.cell, columns)
        if name in ("Type", "Energy"):
            appended[name] = value
        elif name == "title":
            models.append(_CertifiedModel(value or f"model {len(models) + 1}", {"0": {}}))
        elif value and (models or name.startswith("EN")):
            models = models or [_CertifiedModel("model 1", {"0": {}})]  # its title is lost
            values = models[-1].values.setdefault(_code(row.cell(type_column)), {})
            values.setdefault((name, _code(application), _code(climate)), Row(row.line, [value]))
    kind = "gas-driven" if appended.get("Energy") == "Gas" else appended.get("Type", "")
    return models, kind


def _code(cell: str) -> str:
    """A spreadsheet may have saved 4 as 4.0."""
    return f"{number(cell) or 0:g}"


def _source(given: HeatSource | None, kind: str, shown: HeatSource) -> tuple[HeatSource, list[str]]:
    """The user's word holds. The points overrule the file's kind, which is sometimes wrong."""
    if given:
        agrees = (given == "air") == (shown == "air")
        return given, [] if agrees else [f"its points look like those of a {shown} source"]
    if kind.startswith(("Outdoor", "Hybrid")):
        return "air", []
    if kind.startswith(("Brine", "Water")) and shown != "air":
        return "water" if kind.startswith("Water") else "ground", []
    return shown, [
        f"its heat source is taken to be the {shown}, as its points show; heat_pump.source can "
        "say otherwise"
    ]


def _require_space_heater(values: dict[tuple[str, str, str], Row], kind: str) -> None:
    applications = {code for name, code, _ in values if name == "EN14825_008"}
    if kind.startswith(("Exhaust", "gas")):
        other = "a gas-driven heat pump" if kind == "gas-driven" else "an exhaust-air heat pump"
    elif applications & set(_APPLICATIONS.values()):
        return
    elif _AIR_TO_AIR in applications:
        other = "an air-to-air heat pump"
    elif any(name.startswith("EN16147") for name, _, _ in values):
        other = "a heat pump for hot water only"
    else:
        raise _Unusable("it has no test points for space heating")
    raise _Unusable(
        f"it is {other}, and only electric ones that heat water from outdoor air or the "
        "ground are modelled"
    )


def _datasheet(
    name: str, values: dict[tuple[str, str, str], Row], source: HeatSource | None, kind: str
) -> Datasheet:
    reversible = values.get(("reversibility", "0", "0"), Row(0, ["0"])).cell(0) != "0"
    applications = {flow: _Application(values, code) for flow, code in _APPLICATIONS.items()}
    applications = {flow: a for flow, a in applications.items() if a.get(_TESTS[-7][0])}
    if not applications:
        raise _Unusable("it has no test points for the average climate")
    declarations = {flow: _declaration(a, reversible) for flow, a in applications.items()}
    source, notes = _source(source, kind, _source_shown(applications, declarations))
    # Ground sources and fixed-speed units are tested with hotter water where they would cycle.
    # Ignoring that, two tests differ by 15% at what seems one pair of temperatures.
    raised = source != "air" or not any(map(_modulates, declarations.values()))
    points = [
        point
        for flow, application in applications.items()
        for point in _points(flow, application, declarations[flow], source, raised)
    ]
    if fault := next(filter(None, map(impossibility, points)), None):
        raise _Unusable(fault)
    given = list(applications.values())
    limits = [t for a in given for c in (_AVERAGE, _COLDER) if (t := a.get(_LIMIT, c)) is not None]
    hottest = [t for a in given if (t := a.get(_SUPPLY_MAX)) and t <= 100]
    idle = [a.kilowatts(_STANDBY) for a in given if a.get(_STANDBY) is not None]
    mild = [test for d in declarations.values() for test in d.tests if test.temp_outdoor >= 7]
    if not any(a.get(_TESTS[12][2]) for a in given):
        notes.append("it gives no cycling coefficient: that follows from its input in a pause")
    return Datasheet(
        name,
        source,
        tuple(points),
        declarations,
        temp_source_min=min(limits) if source == "air" else None,
        temp_supply_max=max([*hottest, *(p.temp_supply for p in points)]) if hottest else None,
        standby=float(np.mean(idle)) if idle else None,
        cycling=float(np.mean([test.cycling for test in mild])),
        supply_while_running=raised,
        notes=tuple(notes),
    )


def _cycling(application: _Application, names: tuple[str, str, str]) -> float:
    """Cdh as given, or else by its definition: the share of the input that stops in a pause."""
    heat, cop, given = map(application.get, names)
    if given and 0.5 <= given <= 1:
        return given
    paused = application.kilowatts(_THERMOSTAT_OFF) or application.kilowatts(_STANDBY)
    if not (paused and heat and cop and heat > 0 and cop > 0):
        return seasonal.DEFAULT_CYCLING
    return max(1 - paused * cop / heat, seasonal.DEFAULT_CYCLING)


def _declaration(application: _Application, reversible: bool) -> Declaration:
    bivalent, limit = application.need(_BIVALENT), application.need(_LIMIT)
    if not (-40 <= bivalent <= 12 and -45 <= limit <= 7):
        raise _Unusable(f"its bivalent and lowest temperatures are {bivalent:g} and {limit:g} °C")
    coldest = max(limit, seasonal.DESIGN_OUTDOOR)
    # Where two tests share a temperature, the later one here holds.
    names = {coldest: _AT_LIMIT, max(bivalent, coldest): _AT_BIVALENT} | _TESTS
    tests = tuple(
        PartLoadTest(
            temp,
            application.need(heat),
            application.need(cop),
            _cycling(application, (heat, cop, cycling)),
        )
        for temp, (heat, cop, cycling) in sorted(names.items())
        if temp >= coldest and (temp in _TESTS or application.get(heat))
    )
    if len(tests) < 3:
        raise _Unusable(f"it does not run below {limit:g} °C outdoors")
    load = application.get(_DESIGN_LOAD) or tests[0].heat / seasonal.load_share(
        tests[0].temp_outdoor
    )
    if load <= 0:
        raise _Unusable(f"its design load is {load:g} kW")
    idle = seasonal.idle_kwh(
        *map(application.kilowatts, (_OFF, _THERMOSTAT_OFF, _CRANKCASE)), reversible=reversible
    )
    return Declaration(float(load), bivalent, limit, tests, idle, application.get(_SCOP) or None)


def _source_shown(
    applications: dict[int, _Application], declarations: dict[int, Declaration]
) -> HeatSource:
    """The heat source that the test points suggest.

    Brine stays at 0 °C, so a ground source's COP on a cold day is about its rated one. An air
    source is rated at 7 °C, and does clearly worse at −7 °C.
    """
    signs = []
    for flow, declaration in declarations.items():
        cold = min(declaration.tests, key=lambda test: abs(test.temp_outdoor + 7))
        rated = applications[flow].get(_RATING_COP, _RATING)
        if rated:
            signs.append(_COLD_OVER_RATED[flow] * rated - cold.cop)
        else:
            signs.append(declaration.tests[-1].cop / _AIR_RISE[flow] - cold.cop)
    return "air" if sum(signs) > 0 else "ground"


def _modulates(declaration: Declaration) -> bool:
    """Whether the heat in a mild test is clearly below that in the coldest one."""
    return min(test.heat for test in declaration.tests[2:]) < 0.9 * declaration.tests[0].heat


def _points(
    flow: int, application: _Application, declaration: Declaration, source: HeatSource, raised: bool
) -> list[Point]:
    """One application's tests as points of source and supply temperature, with its rating point.

    The coldest test counts as full load. So does any up to the bivalent temperature, or −7 °C, that
    gives no less heat than those before it.

    A unit that gives more than the load is tested with hotter water, so that its mean over a cycle
    is the nominal one. `raised` says whether the points get that hotter supply.
    """
    points, most = [], 0.0
    for outdoor, heat, cop, _ in declaration.tests:
        full = outdoor <= max(declaration.temp_bivalent, -7) and heat >= most
        most = max(most, heat)
        supply = float(seasonal.supply_temperature(flow, outdoor))
        load = declaration.design_load * float(seasonal.load_share(outdoor))
        if raised and heat > seasonal.CYCLING_FROM * load:
            supply = round(supply + _WATER_RISE[flow] * (1 - load / heat), 1)
        points.append(Point(TEST_SOURCE_TEMP.get(source, outdoor), supply, heat, cop, full))
    rated, rated_cop = (application.get(name, _RATING) for name in (_RATING_HEAT, _RATING_COP))
    if rated and rated_cop:
        points.append(Point(TEST_SOURCE_TEMP.get(source, _RATING_AIR), flow, rated, rated_cop))
    return points
