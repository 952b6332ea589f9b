"""FMUs made from models/room.c, as a stranger might hand them over."""

import importlib.util
import itertools
import subprocess
import zipfile
from functools import cache
from pathlib import Path

import fmpy
import pytest
from fmpy import fmi2, fmi3

from fmus.export.compiler import find_compiler

SOURCE = Path(__file__).parents[1] / "models" / "room.c"
# In the order of the C file's value references: name, type, causality and further attributes.
VARIABLES = [
    ("time", "Real", "independent", 'unit="s"'),
    ("u", "Real", "input", 'start="0" min="0" max="1"'),
    ("TOut", "Real", "input", 'start="273.15" declaredType="Temperature"'),
    ("room.T", "Real", "local", 'declaredType="Temperature"'),
    ("der(room.T)", "Real", "local", 'derivative="4"'),
    ("QHeater", "Real", "output", 'unit="W"'),
    ("E", "Real", "local", 'unit="J"'),
    ("der(E)", "Real", "local", 'derivative="7"'),
    ("P_nominal", "Real", "parameter", 'start="5000" unit="W" min="0"'),
    ("wall.G", "Real", "parameter", 'start="150"'),
    ("C", "Real", "calculatedParameter", ""),
    ("x", "Real", "local", ""),
    ("der(x)", "Real", "local", 'derivative="12"'),
    ("rate", "Real", "parameter", 'start="0"'),
    ("faultTime", "Real", "parameter", 'start="0"'),
    ("dT", "Real", "input", 'start="0" unit="K" relativeQuantity="true"'),
    ("z", "Real", "local", ""),
    ("period", "Real", "parameter", 'start="0"'),
    ("ove_u", "Real", "input", 'start="0" unit="W" min="0" max="8000"'),
    ("QExtra", "Real", "input", 'start="0"'),
    ("sum", "Real", "local", ""),
    ("stages", "Integer", "input", 'start="1"'),
    ("resets", "Integer", "local", ""),
    ("ticks", "Integer", "local", ""),
    ("letters", "Integer", "local", ""),
    ("ove_activate", "Boolean", "input", 'start="false"'),
    ("warm", "Boolean", "local", ""),
    ("fault", "String", "parameter", 'start=""'),
]
UNITS = """<UnitDefinitions><Unit name="K"><BaseUnit K="1"/></Unit><Unit name="s"/><Unit name="J"/>
<Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit></UnitDefinitions>"""


def variable(version, reference, name, kind, causality, more):
    changing = "continuous" if kind == "Real" else "discrete"
    variability = "fixed" if "arameter" in causality else changing
    head = f'name="{name}" valueReference="{reference}" causality="{causality}"'
    head += f' variability="{variability}"'
    if version == 2:
        return f"<ScalarVariable {head}><{kind} {more}/></ScalarVariable>"
    if kind == "String":
        return f'<String {head}><Start value=""/></String>'
    if name.startswith("der("):
        more = f'derivative="{reference - 1}"'
    return f"<{ {'Real': 'Float64', 'Integer': 'Int32'}.get(kind, kind) } {head} {more}/>"


def description(version):
    variables = "\n".join(variable(version, i, *row) for i, row in enumerate(VARIABLES))
    interfaces = "".join(
        f'<{tag} modelIdentifier="room" canBeInstantiatedOnlyOncePerProcess="true"/>'
        for tag in ("ModelExchange", "CoSimulation")
    )
    if version == 2:
        head = 'guid="room" numberOfEventIndicators="1"'
        kind = '<SimpleType name="Temperature"><Real unit="K"/></SimpleType>'
        structure = "".join(
            f"<{tag}>{''.join(f'''<Unknown index='{i}'/>''' for i in indices)}</{tag}>"
            for tag, indices in (("Outputs", [6]), ("Derivatives", [5, 8, 13]))
        )
    else:
        head, kind = 'instantiationToken="room"', '<Float64Type name="Temperature" unit="K"/>'
        variables += """<Float64 name="w" valueReference="28" causality="input" start="1 2">
            <Dimension start="2"/><Alias name="weights"/></Float64>"""
        tags = ["Output", *["ContinuousStateDerivative"] * 3, "EventIndicator"]
        structure = "".join(
            f'<{tag} valueReference="{i}"/>' for tag, i in zip(tags, [5, 4, 7, 12, 16], strict=True)
        )
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="Room" {head}>{interfaces}
        {UNITS}<TypeDefinitions>{kind}</TypeDefinitions><ModelVariables>{variables}</ModelVariables>
        <ModelStructure>{structure}</ModelStructure></fmiModelDescription>"""


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    """Make an FMU. `edit` changes its XML, `files` go inside, and it `needs` a missing library."""
    folder, numbers = tmp_path_factory.mktemp("rooms"), itertools.count()

    def cc(*arguments):
        subprocess.run([*find_compiler(), "-shared", "-fPIC", *arguments], cwd=folder, check=True)

    @cache
    def library(version, needs):
        classes = (fmi2.FMU2Model, fmi2.FMU2Slave, fmi3.FMU3Model, fmi3.FMU3Slave)
        names = {n for c in classes for n in dir(c) if n.startswith(f"fmi{version}")}
        if version == 3:
            names |= {"fmi3InstantiateScheduledExecution", "fmi3ActivateModelPartition"}
        stubs = "".join(f"__attribute__((weak)) int {n}(void) {{ return 3; }}\n" for n in names)
        (folder / "stubs.c").write_text(stubs)
        more = []
        if needs:
            cc("stubs.c", "-o", needs)
            more = ["-Wl,--no-as-needed", "-L.", f"-l:{needs}"]
        cc(f"-DFMI={version}", SOURCE, "stubs.c", *more, "-lm", "-o", "room.so")
        return (folder / "room.so").read_bytes()

    def make(version=2, *, edit=lambda xml: xml, files=(), platform=None, needs=""):
        platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
        path = folder / str(next(numbers)) / "room.fmu"
        path.parent.mkdir()
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("modelDescription.xml", edit(description(version)))
            binary = f"binaries/{platform}/room{fmpy.sharedLibraryExtension}"
            archive.writestr(binary, library(version, needs))
            for name, content in dict(files).items():
                archive.writestr(name, content)
        return path

    return make


@pytest.fixture(params=["fmpy", pytest.param("pyfmi", marks=pytest.mark.peers)])
def backend(request):
    if request.param == "pyfmi" and not importlib.util.find_spec("pyfmi"):
        pytest.skip("PyFMI is not installed; conda-forge has it")
    return request.param
