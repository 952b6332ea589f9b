"""Export by OpenModelica's compiler, for models with events or with Modelica libraries."""

import io
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from fmus import licence
from fmus.errors import BuildError
from fmus.libraries import top_file
from fmus.sources import LIBRARY, SourceFile

MAX_ERRORS = 10
# CMake would optimise all the C. The files that run only at the start are the largest by far,
# and optimising them takes many minutes.
_TOOLCHAIN = """
set(CMAKE_C_FLAGS_RELEASE "-O1 -DNDEBUG" CACHE STRING "" FORCE)
file(GLOB ONCE *_init_fmu.c *_FMU.c *_06inz*.c *_08bnd*.c *_10asr*.c *_12jac*.c)
set_source_files_properties(${ONCE} PROPERTIES COMPILE_OPTIONS -O0)
"""
_MESSAGE = re.compile(
    r"^\"?(?:\[(?P<file>[^\]\n]+?):(?P<line>\d+):\d+-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification): ",
    re.M,
)


def find() -> Path:
    home = os.environ.get("OPENMODELICAHOME")
    found = shutil.which("omc") or (home and shutil.which("omc", path=os.path.join(home, "bin")))
    if not found:
        raise BuildError(
            "OpenModelica's compiler, omc, is not on the PATH. Install it, as with "
            "`micromamba install -c conda-forge openmodelica`, and put its bin folder on the PATH."
        )
    return Path(found).resolve()


def version() -> str:
    return _omc(["--version"], Path()).strip()


def export(files: Sequence[SourceFile], libraries: Sequence[Path], model: str) -> bytes:
    """FMI 2.0 with both interfaces. Co-Simulation gets CVODE in place of one Euler step a call."""
    tops = {file.path for file in files if re.fullmatch(r"[^/]+(/package\.mo)?", file.name)}
    script = [
        *(
            f"loadFile({_quoted(p)}, uses=false);"
            for p in [*map(top_file, libraries), *sorted(tops)]
        ),
        "getErrorString();",
        'setCommandLineOptions("--fmiFlags=s:cvode");',
        f'buildModelFMU({model}, version="2.0", fmuType="me_cs");',
        "getErrorString();",
    ]
    with tempfile.TemporaryDirectory(prefix="cosim-") as name:
        folder = Path(name)
        (folder / "build.mos").write_text("\n".join(script), "utf-8")
        (folder / "toolchain.cmake").write_text(_TOOLCHAIN)
        output = _omc(["--locale=C", "build.mos"], folder)
        built = next(folder.glob("*.fmu"), None)
        if built is None:
            raise BuildError(f"OpenModelica cannot export {model}:\n{errors(output)}")
        content = io.BytesIO(built.read_bytes())
    if any(file.path.is_relative_to(LIBRARY) for file in files):
        with zipfile.ZipFile(content, "a") as archive:
            archive.writestr(licence.PLACE, licence.text())
    return content.getvalue()


def holds_current_files(fmu: bytes) -> bool:
    """Whether the files that it took in, such as the weather, are still as they were.

    OpenModelica keeps each under resources/, by its absolute path.
    """
    with zipfile.ZipFile(io.BytesIO(fmu)) as archive:
        for name in archive.namelist():
            path = Path(name.removeprefix("resources"))
            nested = name.startswith("resources/") and name.count("/") > 1
            if nested and path.is_file() and path.read_bytes() != archive.read(name):
                return False
    return True


def errors(output: str) -> str:
    """The compiler's errors, each once and as "file:line: text"."""
    found = list(_MESSAGE.finditer(output))
    lines = []
    for message, end in zip(found, [*(m.start() for m in found[1:]), len(output)], strict=False):
        if message["level"] == "Error":
            text = output[message.end() : end].partition('\n"\n')[0].replace('\\"', '"').strip()
            place = f"{message['file']}:{message['line']}: " if message["file"] else ""
            lines.append(place + (text if len(text) < 2000 else f"{text[:200]} ... {text[-1500:]}"))
    return "\n".join(list(dict.fromkeys(lines))[:MAX_ERRORS]) or output.strip()[-2000:]


def _quoted(path: Path) -> str:
    return '"' + path.as_posix().replace("\\", "\\\\").replace('"', '\\"') + '"'


def _omc(arguments: list[str], folder: Path) -> str:
    omc = find()
    environment = os.environ | {
        # conda-forge's omc calls the C compiler and CMake that lie beside it.
        "PATH": os.pathsep.join([str(omc.parent), os.environ.get("PATH", "")]),
        "CMAKE_TOOLCHAIN_FILE": str(folder / "toolchain.cmake"),
    }
    try:
        done = subprocess.run(
            [omc, *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        raise BuildError(f"Cannot start {omc}: {error.strerror}.") from error
    return done.stdout.decode(errors="replace")
