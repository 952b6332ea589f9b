"""modelDescription.xml (FMI 2.0, section 2.2)."""

import logging
import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fmus import units
from fmus.export.codegen import Code, start_of
from fmus.export.model import FlatModel, FlatVariable
from fmus.export.operators import is_symbolic

TOLERANCE = 1e-5

log = logging.getLogger("fmus")


def describe(model: FlatModel, code: Code, identifier: str, guid: str, sources: list[str]) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=model.name,
        guid=guid,
        generationTool="building-cosim",
        variableNamingConvention="structured",
        numberOfEventIndicators="0",
    )
    if model.description:
        root.set("description", _printable(model.description))
    for interface in ("ModelExchange", "CoSimulation"):
        element = SubElement(
            root,
            interface,
            modelIdentifier=identifier,
            canNotUseMemoryManagementFunctions="true",
            canGetAndSetFMUstate="true",
            canSerializeFMUstate="true",
            providesDirectionalDerivative="true",
        )
        if interface == "CoSimulation":
            element.set("canHandleVariableCommunicationStepSize", "true")
        files = SubElement(element, "SourceFiles")
        for name in sources:
            SubElement(files, "File", name=name)
    _add_units(root, code.variables)
    categories = SubElement(root, "LogCategories")
    for name in ("logStatusWarning", "logStatusDiscard", "logStatusError"):
        SubElement(categories, "Category", name=name)
    SubElement(root, "DefaultExperiment", startTime="0", tolerance=repr(TOLERANCE))
    _add_variables(SubElement(root, "ModelVariables"), model, code.variables)
    _add_structure(SubElement(root, "ModelStructure"), model, code)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f]", " ", text)


def _conversion(variable: FlatVariable) -> dict[str, str] | None:
    """The factor and offset from a variable's unit to its display unit, if it has one."""
    unit, shown = units.parse(variable.unit or ""), units.parse(variable.display_unit or "")
    if unit is None or shown is None or unit == shown or unit.exponents != shown.exponents:
        return None
    offset = (unit.offset - shown.offset) / shown.factor
    return {"factor": repr(unit.factor / shown.factor), "offset": repr(offset)}


def _add_units(root: Element, variables: list[FlatVariable]) -> None:
    shown: dict[str, dict[str, dict[str, str]]] = {v.unit: {} for v in variables if v.unit}
    for variable in variables:
        if variable.unit and variable.display_unit and (conversion := _conversion(variable)):
            shown[variable.unit][variable.display_unit] = conversion
    if not shown:
        return
    definitions = SubElement(root, "UnitDefinitions")
    for name in sorted(shown):
        element = SubElement(definitions, "Unit", name=name)
        unit = units.parse(name)
        if unit is None:
            log.warning("The unit %r is not understood and gets no definition in SI units.", name)
            continue
        base = {key: str(n) for key, n in zip(units.BASES, unit.exponents, strict=True) if n}
        if unit.factor != 1:
            base["factor"] = repr(unit.factor)
        if unit.offset:
            base["offset"] = repr(unit.offset)
        SubElement(element, "BaseUnit", base)
        for display_name, conversion in shown[name].items():
            SubElement(element, "DisplayUnit", {"name": display_name, **conversion})


def _add_variables(parent: Element, model: FlatModel, variables: list[FlatVariable]) -> None:
    roles = {
        **dict.fromkeys(model.inputs, ("input", "continuous", None)),
        **dict.fromkeys(model.parameters, ("parameter", "fixed", "exact")),
        **dict.fromkeys(model.calculated, ("calculatedParameter", "fixed", "calculated")),
        **dict.fromkeys(model.constants, ("local", "constant", "exact")),
    }
    exact = {state for state in model.states if not is_symbolic(state.start)}
    state_of = {derivative: i + 1 for i, derivative in enumerate(model.derivatives)}
    for reference, variable in enumerate(variables):
        causality, variability, initial = roles.get(variable) or (
            "output" if variable.is_output else "local",
            "continuous",
            "exact" if variable in exact else "calculated",
        )
        scalar = SubElement(
            parent,
            "ScalarVariable",
            name=variable.name,
            valueReference=str(reference),
            causality=causality,
            variability=variability,
        )
        if initial:
            scalar.set("initial", initial)
        if variable.description:
            scalar.set("description", _printable(variable.description))
        element = SubElement(scalar, variable.kind, _attributes(variable))
        if initial != "calculated":
            element.set("start", _number(start_of(variable), variable.kind))
        if variable in state_of:
            element.set("derivative", str(state_of[variable]))


def _number(value: float, kind: str) -> str:
    if kind == "Boolean":
        return "true" if value else "false"
    return str(int(value)) if kind == "Integer" else repr(float(value))


def _attributes(variable: FlatVariable) -> dict[str, str]:
    if variable.kind == "Boolean":
        return {}
    attributes = {"quantity": variable.quantity, "unit": variable.unit}
    if _conversion(variable):
        attributes["displayUnit"] = variable.display_unit
    if variable.is_relative and variable.kind == "Real":
        attributes["relativeQuantity"] = "true"
    for key in ("min", "max", "nominal"):
        value = getattr(variable, key)
        if value is not None and not is_symbolic(value) and math.isfinite(value):
            attributes[key] = _number(value, variable.kind)
    return {key: value for key, value in attributes.items() if value}


def _add_structure(parent: Element, model: FlatModel, code: Code) -> None:
    index = {variable: i + 1 for i, variable in enumerate(code.variables)}
    states, parameters = set(model.states), set(model.parameters)
    calculated_states = {state for state in model.states if is_symbolic(state.start)}
    outputs = [variable for variable in code.variables if variable.is_output]

    def while_running(variable: FlatVariable) -> set[FlatVariable]:
        return {variable} if variable in states else set(code.depends_on[variable]) - parameters

    def at_start(variable: FlatVariable) -> set[FlatVariable]:
        needs = set(code.depends_on[variable])
        return needs.union(*(code.depends_on[x] for x in needs & states)) - calculated_states

    initial = {*outputs, *model.derivatives, *model.calculated} - states | calculated_states
    for tag, unknowns, dependencies in (
        ("Outputs", outputs, while_running),
        ("Derivatives", model.derivatives, while_running),
        ("InitialUnknowns", sorted(initial, key=index.__getitem__), at_start),
    ):
        if unknowns:
            section = SubElement(parent, tag)
            for unknown in unknowns:
                needs = " ".join(map(str, sorted(index[v] for v in dependencies(unknown))))
                SubElement(section, "Unknown", index=str(index[unknown]), dependencies=needs)
