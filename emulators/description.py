"""What an FMU says of itself in modelDescription.xml, for FMI 2.0 and 3.0.

FMPy's reader gives up on faults that do not matter to a run, and drops `relativeQuantity`. So it
is only asked for its verdict, and the little that stepping needs is read here.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from lxml import etree

from emulators import archive, units
from emulators.base import Variable, WiringError, nearest
from emulators.quiet_fmpy import fmpy

Value = bool | int | float | str
CO_SIMULATION, MODEL_EXCHANGE = "co-simulation", "model-exchange"
REALS = ("Real", "Float64", "Float32")
MAX_ELEMENTS = 1_000_000
_INTERFACES = {CO_SIMULATION: "CoSimulation", MODEL_EXCHANGE: "ModelExchange"}
_BASES = ("kg", "m", "s", "A", "K", "mol", "cd")


@dataclass(frozen=True)
class Entry:
    """A scalar variable, or element `index` of an FMI 3 array with `size` elements."""

    name: str
    reference: int
    type: str
    causality: str
    varies: bool
    variable: Variable
    start: str | None
    min: float | None
    max: float | None
    text: str
    index: int = 0
    size: int = 1
    # Whether it is no input or parameter, and still takes a start value, as a state may.
    starts: bool = False

    @property
    def first_value(self) -> float:
        """Its start value, within its limits. An exporter's default is 0, even in kelvin."""
        value = start_value(self.start or "")
        value = value if self.min is None else max(value, self.min)
        return value if self.max is None else min(value, self.max)

    def cast(self, value: Value) -> Value:
        """A signal's value as this type holds it: the nearest one."""
        if self.type in REALS or self.type == "String":
            return value
        return float(value) >= 0.5 if self.type == "Boolean" else round(value)  # type: ignore[arg-type]


class Description:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = archive.names(path)
        text = archive.read(path, "modelDescription.xml")
        try:
            parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
            self._read(etree.fromstring(text, parser))
        except WiringError:
            raise
        except (etree.XMLSyntaxError, ValueError, TypeError, LookupError) as error:
            raise WiringError(
                f"{path.name}: modelDescription.xml is broken ({error}). Export the FMU again."
            ) from None

    def _read(self, root: Any) -> None:
        stated = root.get("fmiVersion", "")
        if not stated.startswith(("2.", "3.")):
            raise WiringError(
                f"{self.path.name} has FMI version {stated!r}. Export it as FMI 2.0 or 3.0."
            )
        self.version = int(stated[0])
        self.name = root.get("modelName") or self.path.stem
        self.tool = root.get("generationTool", "")
        self.token = root.get("guid") or root.get("instantiationToken", "")
        self.identifiers = {
            interface: found.attrib["modelIdentifier"]
            for interface, tag in _INTERFACES.items()
            if (found := root.find(tag)) is not None
        }
        self.tolerance = _number(next(iter(root.xpath("DefaultExperiment/@tolerance")), None))
        self.trouble_categories = _trouble_categories(root.xpath("LogCategories/Category/@name"))
        self.internal_step = _number(root.xpath("string(CoSimulation/@fixedInternalStepSize)"))
        # An FMU that takes steps of one size only can name that size nowhere else.
        varies = root.xpath("string(CoSimulation/@canHandleVariableCommunicationStepSize)")
        stated_step = _number(root.xpath("string(DefaultExperiment/@stepSize)"))
        self.only_step = None if varies in ("true", "1") else stated_step
        self.entries = {entry.name: entry for entry in _entries(root, self.version)}
        flag = (
            "providesDirectionalDerivatives"
            if self.version == 3
            else "providesDirectionalDerivative"
        )
        self.differentiable = {
            interface
            for interface in self.identifiers
            if root.find(_INTERFACES[interface]).get(flag) in ("true", "1")
        }
        self._rates = _rates(root, self.version)
        if self.version == 2:
            self.states = len(root.findall("ModelStructure/Derivatives/Unknown"))
            self.indicators = int(root.get("numberOfEventIndicators", 0))
        else:
            sizes = {entry.reference: entry.size for entry in self.entries.values()}
            self.states, self.indicators = (
                sum(sizes.get(int(r), 0) for r in root.xpath(f"*/{tag}/@valueReference"))
                for tag in ("ContinuousStateDerivative", "EventIndicator")
            )
        numbers = [entry for entry in self.entries.values() if entry.type != "String"]
        self.outputs = {entry.name: entry.variable for entry in numbers}
        self.inputs = {e.name: e.variable for e in numbers if e.causality == "input"}

    def state_pairs(self) -> list[tuple[Entry, Entry]]:
        """Each continuous state with its derivative. Aliases go by their first name."""
        reals = [entry for entry in self.entries.values() if entry.type in REALS]
        first = {(entry.reference, entry.index): entry for entry in reversed(reals)}
        try:
            return [
                (first[state, index], first[rate, index])
                for state, rate in self._rates
                for index in range(first[rate, 0].size)
            ]
        except KeyError:
            raise WiringError(
                f"{self.path.name}: modelDescription.xml lists a derivative without its state. "
                "Export the FMU again."
            ) from None

    @cached_property
    def faults(self) -> list[str]:
        """Where the XML departs from the standard, by FMPy's strict reading."""
        try:
            fmpy.read_model_description(self.path)
        except Exception as error:  # FMPy raises plain exceptions
            return list(getattr(error, "problems", None) or [str(error)])
        return []

    @property
    def platforms(self) -> list[str]:
        parts = [PurePosixPath(name).parts for name in self.files]
        return sorted({p[1] for p in parts if len(p) > 2 and p[0] == "binaries"})

    @property
    def has_sources(self) -> bool:
        return any(name.startswith("sources/") for name in self.files)

    @property
    def from_openmodelica(self) -> bool:
        return self.tool.startswith("OpenModelica")

    @property
    def steps_by_euler(self) -> bool:
        """Whether its Co-Simulation takes one explicit Euler step for each call."""
        if not self.from_openmodelica:
            return False
        flags = [name for name in self.files if re.fullmatch(r"resources/.*_flags\.json", name)]
        return not any(b"cvode" in archive.read(self.path, name) for name in flags)

    def interface(self, wanted: str | None = None) -> str:
        """The one to run, refused if the FMU has no binary of it for this machine."""
        offered, name = list(self.identifiers), self.path.name
        if not offered or (wanted and wanted not in offered):
            raise WiringError(
                f"{name} does not offer {wanted or ' or '.join(_INTERFACES)}. Export it so"
                + (f', or set interface = "{offered[0]}".' if offered else ".")
            )
        if self.from_openmodelica:
            # Even with CVODE, its Co-Simulation sees a state event only at the end of a step.
            offered.sort(key=lambda interface: interface != MODEL_EXCHANGE)
        here = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        for interface in [wanted] if wanted else offered:
            binary = f"binaries/{here}/{self.identifiers[interface]}{fmpy.sharedLibraryExtension}"
            if binary in self.files:
                return interface
        remedy = "It has no sources. Export it again for this platform."
        if self.has_sources:
            remedy = f"It has sources: try `fmpy compile {name}`, or export it again."
        raise WiringError(
            f"{name} has binaries for {', '.join(self.platforms) or 'no platform'}, and this "
            f"machine needs {binary}. {remedy}"
        )

    def settable(self, name: str) -> str:
        """OpenModelica keeps the start value of an output that is a state under another name."""
        return alias if (alias := f"_D_outputAlias_{name}") in self.entries else name

    def check(self, values: Mapping[str, Value]) -> None:
        """Refuse a parameter, constant input or start value that the FMU would ignore or bend."""
        settable = [
            k for k, e in self.entries.items() if e.starts or e.causality in ("parameter", "input")
        ]
        for name, value in values.items():
            entry = self.entries.get(self.settable(name))
            if entry is None or entry.name not in settable:
                what = "does not exist"
                if entry:
                    what = f"has the causality {entry.causality} and takes no start value"
                raise WiringError(
                    f"{self.path.name}: {name} {what}, so it cannot be set as a parameter. "
                    + nearest(name, settable)
                )
            if wanted := _misfit(entry, value):
                raise WiringError(f"{self.path.name}: {name} should be {wanted}, not {value!r}.")


def describe(path: Path) -> Description:
    """The cases of a sweep share their FMUs; an edited file is read anew."""
    try:
        status = path.stat()
    except OSError as error:
        raise WiringError(f"{path}: {error.strerror}. Check the path.") from None
    return _described(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=8)
def _described(path: Path, *changes: int) -> Description:
    return Description(path)


def _misfit(entry: Entry, value: Value) -> str:
    if entry.type == "String":
        return "" if isinstance(value, str) else "text in quotes"
    if entry.type == "Boolean":
        return "" if value in (0, 1) else "true or false"
    if isinstance(value, str | bool):
        return "a number"
    low = -math.inf if entry.min is None else entry.min
    high = math.inf if entry.max is None else entry.max
    if entry.type not in REALS:
        if value % 1:
            return "a whole number"
        span = 2 ** int(entry.type.lstrip("UInt") if entry.type[-1].isdigit() else 32)
        least = 0 if entry.type.startswith("U") else -span // 2
        low, high = max(low, least), min(high, least + span - 1)
    unit = f" {entry.variable.unit}" if entry.variable.unit else ""
    return "" if low <= value <= high else f"between {low:g} and {high:g}{unit}"


def _trouble_categories(declared: list[str]) -> list[str] | None:
    """The log categories of warnings and errors; empty for all, and None if they cannot be told."""
    trouble = [str(n) for n in declared if re.search("(?i)warning|discard|error|fatal", n)]
    return None if declared and not trouble else trouble


def start_value(text: str) -> float:
    return float({"true": "1", "false": "0", "": "0"}.get(text, text))


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None


def _definition(name: str, base: Any) -> units.Unit | None:
    """The FMU's own, unless we know the unit: tools leave out offsets, or the whole of it."""
    defined = units.from_bases(
        float(base.get("factor", 1)),
        float(base.get("offset", 0)),
        **{key: int(base.get(key, 0)) for key in _BASES},
    )
    try:
        known = units.parse(name).exponents == defined.exponents or not any(defined.exponents)
    except ValueError:
        known = False
    return None if known else defined


def _rates(root: Any, version: int) -> list[tuple[int, int]]:
    """The value references of each state and its derivative; -1 where the XML lacks one."""
    nodes = root.findall("ModelVariables/*")
    # FMI 2 points to a variable by its place in the list, and FMI 3 by its value reference.
    if version == 2:
        listed = root.xpath("ModelStructure/Derivatives/Unknown/@index")
        known = {str(place): node for place, node in enumerate(nodes, 1)}
    else:
        listed = root.xpath("ModelStructure/ContinuousStateDerivative/@valueReference")
        known = {node.get("valueReference"): node for node in nodes}

    def pair(key: str) -> tuple[int, int]:
        try:
            state = known[known[key].xpath("(.|Real)/@derivative")[0]]
        except LookupError:
            return -1, -1
        return int(state.get("valueReference")), int(known[key].get("valueReference"))

    return [pair(key) for key in listed]


def _entries(root: Any, version: int) -> Iterator[Entry]:
    defined = {
        name: _definition(name, base)
        for base in root.iterfind("UnitDefinitions/Unit/BaseUnit")
        if (name := base.getparent().get("name"))
    }
    types = {
        kind.get("name"): dict((kind[0] if version == 2 and len(kind) else kind).attrib)
        for kind in root.iterfind("TypeDefinitions/*")
    }
    nodes = root.findall("ModelVariables/*")
    starts = {node.get("valueReference"): node.get("start") for node in nodes}
    room = MAX_ELEMENTS
    for node in nodes:
        typed = node if version == 3 else [c for c in node if c.tag != "Annotations"][0]  # noqa: RUF015
        if typed.tag in ("Binary", "Clock"):
            continue
        stated = types.get(typed.get("declaredType"), {}) | dict(typed.attrib)
        unit = stated.get("unit") or None
        relative = stated.get("relativeQuantity") in ("true", "1")
        variable = Variable(unit, relative=relative, definition=defined.get(unit))
        shape = [
            int(d.get("start") or starts[d.get("valueReference")]) for d in node.iter("Dimension")
        ]
        size, start = math.prod(shape), stated.get("start")
        if (room := room - size) < 0:
            raise ValueError(f"it has over {MAX_ELEMENTS:,} values")
        values = [s.get("value") for s in node.iter("Start")] or (
            start.split() if shape and start else [start]
        )
        enumeration = "Integer" if version == 2 else "Int64"
        for owner in (node, *node.iter("Alias")):
            for index, place in enumerate(itertools.product(*(range(1, n + 1) for n in shape))):
                subscript = f"[{','.join(map(str, place))}]" if shape else ""
                yield Entry(
                    owner.attrib["name"] + subscript,
                    int(node.attrib["valueReference"]),
                    enumeration if typed.tag == "Enumeration" else typed.tag,
                    node.get("causality", "local"),
                    node.get("variability") not in ("constant", "fixed", "tunable"),
                    variable,
                    values[index % len(values)],
                    _number(stated.get("min")),
                    _number(stated.get("max")),
                    owner.get("description", ""),
                    index,
                    size,
                    node.get("initial") in ("exact", "approx")
                    and node.get("variability") != "constant",
                )
