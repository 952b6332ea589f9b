"""The heat pump that [heat_pump] describes: a product with a datasheet, or our one map, scaled."""

from dataclasses import dataclass, replace

from controllers.models.heat_pump import ALTHERMA, DESIGN_OUTDOOR, HeatPumpMap, sized
from cosim.datasheets.product import USUAL_MODULATION, Product, product_of
from cosim.datasheets.reading import choose_model, read_models
from cosim.datasheets.sheet import TEST_SOURCE_TEMP
from cosim.datasheets.table_pump import SCALED_SUPPLY_MAX, TablePump, tabulated
from cosim.digests import remembered
from cosim.experiment.unused import unused_notes
from cosim.inputs.site import Site

_DATASHEET_KEYS = ("model", "source", "source_temp", "min_outdoor")


@dataclass(frozen=True)
class InstalledPump:
    """Its maps go by the outdoor temperature, whatever the source.

    `size_kw` is its heat at −8 °C and the design supply. `table` adds limits and part loads to
    `full_load`. `product` is None for the scaled map.
    """

    size_kw: float
    full_load: HeatPumpMap
    table: TablePump
    product: Product | None = None


def installed_pump(site: Site, size_kw: float, temp_supply: float) -> InstalledPump:
    """`size_kw` is for the scaled map; a product has its own size."""
    keys = site.experiment.heat_pump
    if keys.datasheet is None:
        _note_unused(site, _DATASHEET_KEYS, "without heat_pump.datasheet")
        scaled = sized(ALTHERMA, size_kw, min(temp_supply, SCALED_SUPPLY_MAX))
        pump = InstalledPump(size_kw, scaled, tabulated(scaled, size_kw, keys.min_modulation))
    else:
        pump = _from_datasheet(site, temp_supply)
    if temp_supply > (limit := pump.table.temp_supply_max):
        name = f"{pump.product.sheet.name}: " if pump.product else ""
        text = f"it heats water to {limit:g} °C, and the emitter is made for {temp_supply:.0f} °C"
        site.note("heat_pump", [name + text])
    return pump


def _note_unused(site: Site, names: tuple[str, ...], where: str) -> None:
    notes = unused_notes(site.experiment, [f"heat_pump.{name}" for name in names], where)
    site.notes += [note for note in notes if note not in site.notes]


def _from_datasheet(site: Site, temp_supply: float) -> InstalledPump:
    keys = site.experiment.heat_pump
    path = keys.datasheet
    assert path
    models = remembered(path, (path.name, keys.source), lambda: read_models(path, keys.source))
    sheet = choose_model(path, models, keys.model)
    air = sheet.source == "air"
    has_part_loads = not all(point.full_load for point in sheet.points)
    product = product_of(
        replace(
            sheet,
            temp_source_min=sheet.temp_source_min if keys.min_outdoor is None else keys.min_outdoor,
            min_modulation=None
            if has_part_loads or keys.min_modulation == USUAL_MODULATION
            else keys.min_modulation,
        )
    )
    table, notes = product.pump, list(product.notes)
    if not air:
        temp = TEST_SOURCE_TEMP[sheet.source] if keys.source_temp is None else keys.source_temp
        table = table.at_source(temp)
        notes.append(f"its source stays at {temp:g} °C all year; heat_pump.source_temp sets that")
    site.note("heat_pump", [f"{sheet.name}: {note}" for note in notes])
    unused = "size_kw", "source_temp" if air else "min_outdoor"
    _note_unused(
        site, (*unused, "min_modulation") if has_part_loads else unused, "with this datasheet"
    )
    coldest = max(DESIGN_OUTDOOR, table.temp_source_min)
    return InstalledPump(float(table.capacity(coldest, temp_supply)), table, table, product)
