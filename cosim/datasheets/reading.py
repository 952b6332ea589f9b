"""From a file, of whichever format, to the datasheets in it, and to the one that is asked for."""

import difflib
from pathlib import Path

from cosim.datasheets import keymark, makers_table
from cosim.datasheets.cells import read_sheets
from cosim.datasheets.sheet import Datasheet, HeatSource, Refused
from cosim.errors import InputError

MOST_LISTED = 30


def read_models(path: Path, source: HeatSource | None = None) -> list[Datasheet | Refused]:
    """All in the file, of which at least one can be used. No two share a name."""
    sheets = read_sheets(path)
    export = next((rows for rows in sheets.values() if keymark.is_export(rows)), None)
    if export:
        models = keymark.read_export(export, source)
        if not models:
            raise InputError(
                f"{path} is a KEYMARK export without a model or test points. Download it again, "
                "or give the maker's table."
            )
    else:
        try:
            models = makers_table.read_table(sheets, path.stem, source)
        except makers_table.TableError as error:
            raise InputError(f"{path}, {error}.") from None
        if not models:
            raise InputError(
                f"{path} is neither a Heat Pump KEYMARK export nor a table of a heat pump. Give a "
                'table the headings "outdoor", "flow", "heat kW", and "power kW" or "COP".'
            )
    models = _named_apart(models)
    if all(isinstance(model, Refused) for model in models):
        raise _refusal(path, models[0])  # type: ignore[arg-type]
    return models


def _refusal(path: Path, model: Refused) -> InputError:
    return InputError(
        f"{path}: {model.name!r} cannot be used: {model.reason}. Correct the file, or give another."
    )


def _named_apart(models: list[Datasheet | Refused]) -> list[Datasheet | Refused]:
    """A model that is listed again is left out, or numbered if its values differ."""
    by_name: dict[str, list[Datasheet | Refused]] = {}
    for model in models:
        if model not in (same := by_name.setdefault(model.name, [])):
            same.append(model)
    return [
        model.renamed(f"{name} #{count}") if count > 1 else model
        for name, same in by_name.items()
        for count, model in enumerate(same, 1)
    ]


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def choose_model(
    path: Path, models: list[Datasheet | Refused], name: str | None, key: str = "heat_pump.model"
) -> Datasheet:
    """By its name or a part of it. That is needed only where the models' values differ."""
    fitting = models
    if name is not None:
        fitting = [model for model in models if _plain(model.name) == _plain(name)]
        fitting = fitting or [model for model in models if _plain(name) in _plain(model.name)]
    if fitting and all(model == fitting[0] for model in fitting):
        if isinstance(fitting[0], Refused):
            raise _refusal(path, fitting[0])
        return fitting[0]
    names = [model.name for model in fitting or models]
    if not fitting:
        names = difflib.get_close_matches(str(name), names, len(names), 0)
    listed = ", ".join(map(repr, names[:MOST_LISTED])) + (", ..." if names[MOST_LISTED:] else "")
    problem = "holds models that differ" if fitting else f"has no model {name!r}"
    raise InputError(f"{path} {problem}. Set {key} to one of: {listed}.")
