"""The `cosim` command. Its modules import numerical code only inside the commands."""

from typing import Annotated

import typer

from cosim.cli import datasheet, fmu, models, show, single, studies

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (single, studies, models, datasheet, show, fmu):
    for command in module.COMMANDS:
        # Left to itself, the list of commands cuts a summary short instead of wrapping it.
        app.command(short_help=command.__doc__)(command)
study = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
for command in studies.STUDIES:
    study.command(short_help=command.__doc__)(command)
_STUDY = "Study PV self-consumption, demand response, outages, load shifting or uncertainty."
app.add_typer(study, name="study", help=_STUDY, short_help=_STUDY)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"building-cosim {version('building-cosim')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Modelica FMUs of a house and its heat pump, in closed loop with predictive controllers.

    Start with `cosim run winter-week`. Exit status: 0 done, 1 a run failed, 2 bad input.
    """


def main() -> None:
    app(prog_name="cosim")
