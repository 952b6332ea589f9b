"""From Modelica text to the bytes of an FMU. The tools are imported only when this runs.

program -> flatten (rumoca) -> model -> causalise (CasADi) -> codegen -> compiler -> archive
"""

from fmus.errors import BuildError
from fmus.libraries import needed
from fmus.sources import SourceFile

_OTHER_COMPILER = "`cosim build --compiler openmodelica`"


def export(files: list[SourceFile], name: str) -> bytes:
    """Translate, compile and pack the model `name` of `files`."""
    from fmus.export.archive import pack
    from fmus.export.causalise import causalise
    from fmus.export.flatten import flatten
    from fmus.export.model import translate
    from fmus.export.program import Program

    program = Program(files)
    try:
        system = causalise(translate(flatten(program, name), program, name))
    except BuildError as error:
        raise BuildError(
            f"Cannot export {name}: {_explained(files, str(error))}"
        ) from error.__cause__
    except RecursionError:
        raise BuildError(
            f"Cannot export {name}: a function calls itself without end, or an expression is "
            "nested too deeply."
        ) from None
    return pack(system, files)


def _explained(files: list[SourceFile], reason: str) -> str:
    """Another compiler helps where the model is sound, and only beyond this one."""
    if libraries := list(needed(files)):
        place = reason.partition("unresolved")[0] if "unresolved" in reason else f"{reason} Also, "
        return (
            f"{place}it needs the {'libraries' if libraries[1:] else 'library'} "
            f"{' and '.join(libraries)}, and this compiler reads none. Use {_OTHER_COMPILER} with "
            "--library PATH."
        )
    mistakes = ("syntax error", "no such model", "not a complete model", "unbalanced", "unresolved")
    if any(words in reason for words in mistakes):
        return reason
    return f"{reason} If the model is sound Modelica, {_OTHER_COMPILER} can build it."
