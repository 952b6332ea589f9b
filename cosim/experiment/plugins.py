"""Finding a controller or an emulator by its kind. Built-in ones come through the same door."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from cosim import kinds
from cosim.errors import InputError, describe
from cosim.experiment import watch
from cosim.schema.base import PlugInKeys

BUILT_IN: dict[str, Mapping[str, kinds.ControllerKind | kinds.EmulatorKind]] = {
    "controller": kinds.CONTROLLERS,
    "emulator": kinds.EMULATORS,
}


def target(section: str, kind: str) -> str:
    """The "module:name" that a kind stands for."""
    if section == "emulator" and not kinds.is_plug_in(kind):
        return kinds.emulator(kind).target
    if kind in BUILT_IN[section]:
        return BUILT_IN[section][kind].target
    if ":" in kind:
        return kind
    installed = {e.name: e.value for e in metadata.entry_points(group=f"cosim.{section}s")}
    if kind not in installed:
        raise InputError(
            f"{section}.kind: {kind!r} is unknown. Choose from "
            f"{', '.join([*BUILT_IN[section], *installed])}, or name your own as "
            '"my_module:MyClass".'
        )
    return installed[kind]


def imported(target: str, file: Path | None = None) -> Any:
    """What "module:name" names. `file` holds the module, if it is not installed."""
    name, _, attribute = target.partition(":")
    if file:
        return getattr(_import_file(file), attribute)
    if name.partition(".")[0] in watch.OUR_PACKAGES:
        return getattr(importlib.import_module(name), attribute)
    with watch.importing(name):
        return getattr(importlib.import_module(name), attribute)


def module_name(section: str, table: PlugInKeys) -> str:
    """The name under which the kind's module is imported."""
    if table.file:
        return _name_for(table.file, table.file.read_bytes())
    return target(section, table.kind).partition(":")[0]


def find(section: str, table: PlugInKeys) -> Callable[..., Any]:
    """The factory for the kind in [controller] or [emulator], checked against its options."""
    named = target(section, table.kind)
    try:
        factory = imported(named, table.file)
    except Exception as error:  # a user's module can raise anything
        raise InputError(
            f"{section}.kind: cannot load {table.kind}: {describe(error)}. The module must be "
            "installed, or lie beside the experiment file or in the current folder."
        ) from error
    require_options(section, factory, table)
    return factory


def require_options(section: str, factory: Callable[..., Any], table: PlugInKeys) -> None:
    try:
        inspect.signature(factory).bind(None, **table.options)
    except TypeError as error:
        raise InputError(
            f"{section}.options: {table.kind} cannot be called with a context and these options: "
            f"{error}. Remove or correct them."
        ) from None


def _name_for(path: Path, source: bytes) -> str:
    return f"cosim_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"


def _import_file(path: Path) -> ModuleType:
    """Under a name made from its place and content, so that no package of ours is in the way."""
    source = path.read_bytes()
    name = _name_for(path, source)
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = ModuleType(name)
        module.__file__ = str(path)
        sys.modules[name] = module
        try:
            with watch.importing(name, path):
                exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
