"""FMPy. On Linux on Arm its import prints a complaint, which would spoil `--json`."""

import contextlib
import io

with contextlib.redirect_stdout(io.StringIO()):
    import fmpy
    from fmpy import fmi2, fmi3
    from fmpy.fmi1 import FMICallException

__all__ = ["FMICallException", "fmi2", "fmi3", "fmpy"]
