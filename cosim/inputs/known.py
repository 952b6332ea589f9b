"""The signals of [known]: forecast without error, stored, and offered to the model."""

from collections.abc import Container

from cosim.errors import InputError
from cosim.inputs.boundary import Signal
from cosim.inputs.site import Site
from cosim.schema.series import PowerFile, SeriesFile, TemperatureFile

# By the first word of a name. Any other signal keeps the unit that it comes in.
_KINDS: dict[str, type[SeriesFile]] = {"temp": TemperatureFile, "gains": PowerFile}


def known_signals(site: Site, taken: Container[str]) -> dict[str, Signal]:
    """`taken` are the names of the plant's other signals."""
    signals = {}
    for name, given in site.experiment.known.items():
        if name in taken:
            raise InputError(f"known.{name}: the plant has a signal of that name. Choose another.")
        kind = _KINDS.get(name.partition("_")[0])
        unit = kind.wanted if kind else "1"
        if isinstance(given, SeriesFile):
            given, unit = (kind(**dict(given)), unit) if kind else (given, given.unit or unit)
        signals[name] = Signal(
            site.series(f"known.{name}", given), unit, stored=True, measured=True
        )
    return signals
