"""Finding a controller or an emulator by its kind. Built-in ones come through the same door."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from cosim.errors import InputError, describe
from cosim.schema.base import PlugInKeys

_SOLAR_CONTROLLERS = {
    "greedy": "controllers.outage.rules:Greedy",
    "rbc": "controllers.outage.rules:Rbc",
    "rbc-r": "controllers.outage.rules:RbcR",
    "rbpsc-r": "controllers.outage.rules:RbpscR",
    "cmpc": "controllers.outage.receding:Cmpc",
    "rempc": "controllers.outage.receding:Rempc",
    "rempc-r": "controllers.outage.receding:RempcR",
    "sdcmpc": "controllers.outage.receding:sdcmpc",
    "msp": "controllers.outage.receding:Msp",
    "dp": "controllers.outage.receding:Dp",
    "robust": "controllers.outage.receding:Robust",
    "chance": "controllers.outage.receding:Chance",
}
BUILT_IN = {
    "controller": {
        "thermostat": "controllers.rules:Thermostat",
        "heating-curve": "controllers.rules:HeatingCurve",
        "pb": "controllers.mpc.receding:Dmpc",
        "dmpc": "controllers.mpc.receding:Dmpc",
        "smpc-a": "controllers.mpc.receding:SmpcA",
        "smpc-ap": "controllers.mpc.receding:SmpcAp",
        "self-consumption": "controllers.self_consumption.receding:SelfConsumption",
        "penalty": "controllers.penalty.receding:Penalty",
        **_SOLAR_CONTROLLERS,
    },
    "emulator": {
        "modelica": "cosim.plants.house:modelica",
        "linear": "cosim.plants.house:linear",
        "two-zone": "cosim.plants.two_zone.emulators:modelica",
        "two-zone-linear": "cosim.plants.two_zone.emulators:linear",
        "solar-home": "cosim.plants.solar_home.plant:solar_home",
        "fmu": "cosim.plants.fmu:fmu",
        "boptest": "cosim.plants.boptest.plant:boptest",
    },
}
_ALIASES = {
    "cosim.shifting.replay:heated_house": "cosim.studies.load_shifting.planning.replay:heated_house"
}
WITH_OUTAGES = ("solar-home", "modelica", "linear")
# The controllers that need certain emulators. The others run on any heated house.
_ONLY_ON = dict.fromkeys(_SOLAR_CONTROLLERS, ("solar-home",)) | {
    "sdcmpc": WITH_OUTAGES,
    "self-consumption": ("two-zone", "two-zone-linear"),
}


def fits(controller: str, emulator: str) -> bool:
    if controller in _ONLY_ON:
        return emulator in _ONLY_ON[controller]
    return emulator != "solar-home" or controller not in BUILT_IN["controller"]


def require_fit(controller: str, emulator: str) -> None:
    """Refuse a built-in controller on an emulator that lacks its signals or commands."""
    if not fits(controller, emulator):
        kinds = [kind for kind in BUILT_IN["controller"] if fits(kind, emulator)]
        plants = " or ".join(_ONLY_ON.get(controller, ["a heated house, such as modelica"]))
        raise InputError(
            f"controller.kind: {controller!r} cannot control the {emulator!r} emulator. Choose "
            f"from {', '.join(kinds)}; or set emulator.kind to {plants}."
        )


def target(section: str, kind: str) -> str:
    """The "module:name" that a kind stands for."""
    found = BUILT_IN[section].get(kind, _ALIASES.get(kind, kind))
    if ":" in found:
        return found
    installed = {e.name: e.value for e in metadata.entry_points(group=f"cosim.{section}s")}
    if kind not in installed:
        raise InputError(
            f"{section}.kind: {kind!r} is unknown. Choose from "
            f"{', '.join([*BUILT_IN[section], *installed])}, or name your own as "
            '"my_module:MyClass".'
        )
    return installed[kind]


def find(section: str, table: PlugInKeys) -> Callable[..., Any]:
    """The factory for the kind in [controller] or [emulator], checked against its options."""
    name, _, attribute = target(section, table.kind).partition(":")
    try:
        module = _import_file(table.file) if table.file else importlib.import_module(name)
        factory = getattr(module, attribute)
    except Exception as error:  # a user's module can raise anything
        raise InputError(
            f"{section}.kind: cannot load {table.kind}: {describe(error)}. The module must be "
            "installed, or lie beside the experiment file or in the current folder."
        ) from error
    try:
        inspect.signature(factory).bind(None, **table.options)
    except TypeError as error:
        raise InputError(
            f"{section}.options: {table.kind} cannot be called with a context and these options: "
            f"{error}. Remove or correct them."
        ) from None
    return factory


def _import_file(path: Path) -> ModuleType:
    """Import under a name made from the content, so that no package of ours is in the way."""
    source = path.read_bytes()
    name = f"cosim_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = ModuleType(name)
        module.__file__ = str(path)
        sys.modules[name] = module
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
