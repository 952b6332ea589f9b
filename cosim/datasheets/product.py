"""A datasheet made whole: its fitted map, and what had to be assumed for it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cosim.datasheets import fit, seasonal
from cosim.datasheets.sheet import TEST_SOURCE_TEMP, Datasheet, Declaration, PartLoadTest, Point
from cosim.datasheets.table_pump import NO_LIMIT, TablePump

# Typical values, for what a datasheet leaves out: a share of the capacity, kW, and Cdh.
USUAL_MODULATION, USUAL_STANDBY, USUAL_CYCLING = 0.3, 0.015, 0.97
# A unit whose least heat is this share of its capacity does not modulate.
FIXED_SPEED_FROM = 0.85
# Where a table's heat is made to meet the load, to give it a seasonal COP, in °C.
TABLE_BIVALENT = -7.0


@dataclass(frozen=True, eq=False)
class Product:
    """A datasheet with its fitted map.

    `pump` takes the temperature of the source, be that air or brine. `points` are the datasheet's
    less any misprints, and `notes` say what was assumed.
    """

    sheet: Datasheet
    pump: TablePump
    points: tuple[Point, ...]
    notes: tuple[str, ...]

    def cop_errors(self, points: tuple[Point, ...]) -> np.ndarray:
        """The relative error of the map's COP at each point."""
        source, supply, heat, cop, _ = np.array(points, float).T
        load = heat / self.pump.capacity(source, supply)
        return self.pump.steady_cop(source, supply, load) / cop - 1

    def errors_left_out(self, points: tuple[Point, ...]) -> np.ndarray:
        """The relative error at each point, of a map fitted without it or any repeat of it."""
        errors = []
        for point in points:
            others = [p for p in self.points if (p.heat, p.cop) != (point.heat, point.cop)]
            others = others or list(self.points)
            if not any(p.full_load for p in others):
                others[0] = others[0]._replace(full_load=True)
            pump = replace(self.pump, **_tables(others, self.sheet.source == "air"))
            errors.append(replace(self, pump=pump).cop_errors((point,))[0])
        return np.array(errors)

    @cached_property
    def scop(self) -> dict[int, float | None]:
        """The seasonal COP at 35 and 55 °C, from a certificate's own tests or else from the map."""
        declared = self.sheet.declarations
        find = declared.get if declared else self._declaration
        return {flow: seasonal.scop(d) if (d := find(flow)) else None for flow in (35, 55)}

    def _declaration(self, application: int) -> Declaration | None:
        """The tests of EN 14825 on the map, for a load that the unit just meets at −7 °C."""
        pump = self.pump
        if self.sheet.source != "air":
            pump = pump.at_source(TEST_SOURCE_TEMP[self.sheet.source])
        outdoor = np.array(seasonal.TEST_OUTDOOR)
        supply = seasonal.supply_temperature(application, outdoor)
        if application > pump.temp_supply_max or pump.temp_source_min > TABLE_BIVALENT:
            return None
        capacity = pump.capacity(np.maximum(outdoor, pump.temp_source_min), supply)
        design_load = float(capacity[1] / seasonal.load_share(TABLE_BIVALENT))
        load = np.clip(
            design_load * seasonal.load_share(outdoor) / capacity, pump.min_modulation, 1
        )
        rows = zip(outdoor, load * capacity, pump.steady_cop(outdoor, supply, load), strict=True)
        tests = tuple(PartLoadTest(*row, pump.cycling) for row in rows)
        idle = seasonal.idle_kwh(pump.standby, pump.standby, 0, reversible=True)
        return Declaration(design_load, TABLE_BIVALENT, pump.temp_source_min, tests, idle)


def _tables(points: list[Point], air: bool) -> dict:
    capacity = fit.fit_capacity(points, air=air)
    return {"log_capacity": capacity, "log_cop": fit.fit_cop(points, capacity, air=air)}


def product_of(sheet: Datasheet) -> Product:
    """Models that differ only in name share one fit."""
    pump, points, notes = _fitted(sheet)
    return Product(sheet, pump, points, sheet.notes + notes)


@lru_cache(maxsize=32)
def _fitted(sheet: Datasheet) -> tuple[TablePump, tuple[Point, ...], tuple[str, ...]]:
    air = sheet.source == "air"
    wrong = fit.misprints(sheet.points, fit.fit_capacity(sheet.points, air=air), air=air)
    notes = [f"the COP of {p.cop:g} at {p} does not fit the others, and is left out" for p in wrong]
    points = [point for point in sheet.points if point not in wrong]
    if not any(point.full_load for point in points):
        points[0] = points[0]._replace(full_load=True)
    tables = _tables(points, air)

    def given(value: float | None, usual: float, note: str) -> float:
        if value is None:
            notes.append(note)
        return usual if value is None else value

    coldest, hottest = min(p.temp_source for p in points), max(p.temp_supply for p in points)
    lowest = NO_LIMIT
    if air:
        note = f"it gives no lowest outdoor temperature: it is taken to stop below {coldest:g} °C"
        lowest = given(sheet.temp_source_min, coldest, note)
    if sheet.temp_source_min == seasonal.DESIGN_OUTDOOR:
        notes.append(
            f"it is certified down to {lowest:g} °C, and is taken to stop there; if the maker "
            "allows less, set heat_pump.min_outdoor"
        )
    least = float(fit.loads(points, tables["log_capacity"]).min())
    if sheet.declarations and air and least < FIXED_SPEED_FROM:
        notes.append(
            f"a certificate gives no greatest heat in mild weather: it is taken to rise by "
            f"{100 * fit.CAPACITY_MILD:g}% for each K from {fit.CAPACITY_KNEE:g} to "
            f"{fit.CAPACITY_HELD_FROM:g} °C"
        )
    if sheet.declarations:
        notes.append(
            f"its least output is taken from its smallest test: {least:.0%} of its capacity"
        )
    elif sheet.min_modulation is not None:
        least = sheet.min_modulation
    elif all(point.full_load for point in points):
        least = USUAL_MODULATION
        notes.append(
            f"it gives no part loads: it is taken to modulate down to {least:.0%}, with a COP "
            "that changes as in the typical certificate; heat_pump.min_modulation can say otherwise"
        )
    pump = TablePump(
        **tables,
        temp_source_min=lowest,
        temp_supply_max=given(
            sheet.temp_supply_max,
            hottest,
            f"it gives no highest flow temperature: {hottest:g} °C is taken, from its points",
        ),
        min_modulation=least,
        supply_while_running=sheet.supply_while_running,
        standby=given(
            sheet.standby,
            USUAL_STANDBY,
            f"it gives no stand-by: {1e3 * USUAL_STANDBY:g} W is assumed",
        ),
        cycling=given(
            sheet.cycling,
            USUAL_CYCLING,
            f"it gives no cycling loss: Cdh = {USUAL_CYCLING} is assumed",
        ),
    )
    return pump, tuple(points), tuple(notes)
