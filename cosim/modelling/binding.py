"""Which of a plant's signals a model is fitted to, and how a model then serves that plant."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from controllers.base import Command, Layout
from controllers.identification.record import Input
from controllers.models.continuous import ContinuousModel
from controllers.models.state_space import Model
from cosim.errors import InputError


def inputs_for(layout: Layout, recorded: Container[str], choice: str | None) -> tuple[Input, ...]:
    """The signals that a model is fitted from: one for each command that serves a room.

    `choice` is `identify.input`. By default they are the heat that the commands delivered, if all
    of that is `recorded`, since a plant may give less than it is asked for.
    """
    commands = layout.room_commands
    metered = all(command.delivered and command.delivered in recorded for command in commands)
    inputs = []
    for command in commands:
        if choice == "heat":
            name, unit = _heat_of(command), "kW"
        elif metered and not choice:
            name, unit = str(command.delivered), command.unit
        else:
            name, unit = command.name, command.unit
        serves = tuple(zone.temp for zone in layout.rooms if zone.name in command.heats)
        inputs.append(Input(name, unit, serves, command.cools))
    return tuple(inputs)


def _heat_of(command: Command) -> str:
    if command.delivered and command.unit == "kW":
        return command.delivered
    return "heat" + command.name.removeprefix("command")


def bound(model: ContinuousModel, layout: Layout, hours: float, source: str) -> Model:
    """The model for steps of `hours`, in the names and order of the plant's commands and rooms.

    `source` names the model in errors.
    """
    commands, temps = layout.room_commands, [zone.temp for zone in layout.rooms]
    if len(temps) == 1 and model.outputs == ("temp_air",):
        model = replace(model, outputs=(temps[0],))
    if sorted(model.outputs) != sorted(temps):
        raise InputError(
            f"model.source: {source} predicts {', '.join(model.outputs)}, and this emulator's "
            f'zones are {", ".join(temps)}. Set model.source = "identify", or identify it again '
            "from signals of these names."
        )
    signals = _signals_of(commands, model.inputs, source)
    names = tuple(command.name for command in commands)
    by_command = all(signal in ("command", *names) for signal in signals)
    delivered = tuple(command.delivered or "" for command in commands)
    return replace(
        model.reordered(signals, temps).at(hours),
        inputs=names,
        delivered=delivered if all(delivered) and not by_command else (),
    )


def _signals_of(commands: Sequence[Command], inputs: Sequence[str], source: str) -> list[str]:
    """The model's input that stands for each command. A lone one needs no zone in its name."""
    found = []
    for command in commands:
        units: Mapping[str | None, str] = {
            **({"heat": "kW", "command": command.unit} if len(commands) == 1 else {}),
            _heat_of(command): "kW",
            **dict.fromkeys((command.name, command.delivered), command.unit),
        }
        found += [name for name in inputs if name in units][:1]
        if found and units.get(found[-1], command.unit) != command.unit:
            raise InputError(
                f"model.source: the input of {source} is {found[-1]} in kW, and this emulator's "
                f'{command.name} is not. Identify the model again with identify.input = "command".'
            )
    if len(found) != len(commands) or sorted(found) != sorted(inputs):
        raise InputError(
            f"model.source: the inputs of {source} are {', '.join(inputs)}, and this emulator's "
            f"commands are {', '.join(command.name for command in commands)}. Set model.source = "
            '"identify", or identify it again from these or from the heat that each gives.'
        )
    return found
