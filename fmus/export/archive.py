"""Put a solved model's description, library and sources into a zip archive."""

import hashlib
import importlib.util
import io
import uuid
import zipfile
from pathlib import Path

from fmus import licence
from fmus.export.causalise import SolvedModel
from fmus.export.codegen import generate
from fmus.export.compiler import binary_path, compile_library
from fmus.export.description import TOLERANCE, describe
from fmus.sources import SourceFile

_RUNTIME = Path(__file__).parent.parent / "c"
_FMI_HEADERS = ("fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h")
_OPTIMISATION = {
    "model_step.c": "-O1",
    "model_setup.c": "-O0",  # long, and rarely run
    "solver.c": "-O2",
    "instance.c": "-O1",
    "fmi2_life.c": "-O0",
    "fmi2_stepping.c": "-O1",
    "fmi2_values.c": "-O1",
}


def pack(system: SolvedModel, files: list[SourceFile]) -> bytes:
    """The FMU. The same sources and tools give the same bytes."""
    model = system.model
    identifier = model.name.replace(".", "_")
    code = generate(system)
    sources = {path.name: path.read_text("utf-8") for path in sorted(_RUNTIME.glob("*.[ch]"))}
    sources |= code.files
    fingerprint = repr([model.name, sources, [file.text for file in files]])
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(fingerprint.encode()).digest()[:16])}}}"
    definitions = {
        "MODEL_GUID": f'"{guid}"',
        "MODEL_PREFIX": f"{identifier}_",
        "DEFAULT_TOLERANCE": TOLERANCE,
        **code.sizes,
    }
    sources["sizes.h"] = "".join(f"#define {key} {value}\n" for key, value in definitions.items())

    members = {
        "modelDescription.xml": describe(model, code, identifier, guid, list(_OPTIMISATION)),
        binary_path(identifier): compile_library(sources | _fmi_headers(), _OPTIMISATION),
        licence.PLACE: licence.text(),
        **{f"sources/{name}": text.encode() for name, text in sources.items()},
        **{f"documentation/modelica/{file.name}": file.text.encode() for file in files},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _fmi_headers() -> dict[str, str]:
    """FMPy's copy. They stay out of the FMU, since whoever compiles it brings their own."""
    spec = importlib.util.find_spec("fmpy")
    assert spec is not None
    assert spec.origin is not None
    folder = Path(spec.origin).parent / "c-code"
    return {name: (folder / name).read_text("utf-8", errors="replace") for name in _FMI_HEADERS}
