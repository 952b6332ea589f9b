"""The licence that goes into an FMU with our code, where FMI 2.0 (section 2.3) looks for it."""

from pathlib import Path

PLACE = "documentation/licenses/license.txt"
_SCOPE = """This FMU holds parts of building-cosim: the C code of its export, the Modelica library
BuildingCosim, or both. They are under the licence below. It does not cover the model that was
exported, or other libraries that the model uses.

"""


def text() -> bytes:
    return (_SCOPE + Path(__file__).with_name("LICENSE").read_text("utf-8")).encode()
