"""The built-in kinds of controller and emulator, as data. Nothing else tests a kind's name."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ControllerKind:
    """The defaults are those of a plug-in."""

    target: str
    """The "module:name" of what is called with a `Context`."""
    label: str = ""
    needs: tuple[str, ...] = ()
    """The commands, zone temperatures and forecasts that a plant must have."""
    made_for: str = "a house of one zone, such as modelica"
    """The plants that have them, in words."""
    step_minutes: float = 60
    horizon_hours: float | None = None
    """In place of the plant's usual horizon."""
    objective: str = "heat"
    """If `controller.objective` is unset."""
    cop_by_load: bool = False
    """Whether electricity is counted by load if `controller.cop` is unset."""
    fixed_cop: bool = False
    """Whether it plans with a COP, but cannot with one that goes by load."""
    prepare: str = ""
    """The "module:name" of what tries the plant first, and returns what to call for `target`."""
    plans: bool = True
    """Whether it looks ahead. If not, its horizon is one step."""
    confidence: bool = True
    """Whether it heeds `controller.confidence`."""
    foresight: bool = False
    """Whether it is told the true model and the true future."""
    scenario_tree: bool = False
    """Whether its problem doubles with each step of the horizon."""
    replans: bool = False
    """Whether it heeds [controller.self_consumption], and so follows a plan for a while."""
    ignores: tuple[str, ...] = ()


@dataclass(frozen=True)
class EmulatorKind:
    """The defaults are those of a plug-in."""

    target: str
    """The "module:name" of what makes a `Plant` of an experiment."""
    sampled: bool = False
    """Whether the true house is one of our envelope samples."""
    our_house: bool = False
    """Whether it is our house of one zone."""
    exact: bool = False
    """Whether a step of any length is exact, so that one coupling step serves a control step."""
    heated: bool = True
    outages: bool = False
    sizable: bool = True
    step_minutes: float | None = None
    """In place of the controller's usual step."""
    horizon_hours: float = 60
    ignores: tuple[str, ...] = ()


def _certain(target: str, label: str, needs: tuple[str, ...]) -> ControllerKind:
    return ControllerKind(target, label, needs, confidence=False)


def _rule(kind: ControllerKind) -> ControllerKind:
    return replace(kind, step_minutes=15, plans=False)


def _mpc(name: str, label: str, *, confidence: bool) -> ControllerKind:
    target = f"controllers.mpc.receding:{name}"
    return ControllerKind(
        target,
        label,
        _ANY_ZONES,
        cop_by_load=True,
        confidence=confidence,
        ignores=("two_zone.cooling",),
    )


def _for_the_bill(target: str, label: str) -> ControllerKind:
    return ControllerKind(
        f"controllers.{target}",
        label,
        _ANY_ZONES,
        step_minutes=15,
        horizon_hours=48,
        objective="cost",
        cop_by_load=True,
        ignores=("two_zone.cooling", "model.learn"),
    )


def _solar(name: str, label: str) -> ControllerKind:
    kind = _certain(f"controllers.outage.{name}", label, ("command_battery",))
    return replace(kind, made_for="solar-home")


# Offered by a plant that runs without any command.
OWN_CONTROL = "control of its own"
_ONE_ZONE, _ANY_ZONES = ("command", "temp_air"), ("comfort_min", "command_max")
CONTROLLERS = {
    "thermostat": replace(
        _rule(_certain("controllers.rules:Thermostat", "Thermostat", _ANY_ZONES)),
        ignores=("forecast.level", "forecast.uncertain_gains"),
    ),
    "embedded": replace(
        _certain("controllers.embedded:Embedded", "Embedded", (OWN_CONTROL,)),
        made_for="boptest, or fmu with no command but setpoints and BOPTEST's inputs",
        plans=False,
    ),
    "heating-curve": _rule(_certain("controllers.rules:HeatingCurve", "Heating curve", _ONE_ZONE)),
    "flow-curve": replace(
        _for_the_bill("flow_curve:FlowCurve", "Flow curve"),
        needs=("comfort_min", "temp_outdoor"),
        horizon_hours=24,
        cop_by_load=False,
        prepare="cosim.rehearsal.curve:tuned",
        confidence=False,
    ),
    "hindsight": replace(
        _for_the_bill("playback:CommandList", "Hindsight"),
        needs=(*_ANY_ZONES, "temp_outdoor"),
        prepare="cosim.rehearsal.hindsight:planned",
        confidence=False,
        foresight=True,
    ),
    "smpc-adaptive": _for_the_bill("adaptive.controller:AdaptiveSmpc", "Adaptive SMPC"),
    "pb": replace(_mpc("Dmpc", "PB", confidence=False), foresight=True),
    "dmpc": _mpc("Dmpc", "DMPC", confidence=False),
    "smpc-a": _mpc("SmpcA", "SMPC^a", confidence=True),
    "smpc-ap": _mpc("SmpcAp", "SMPC^ap", confidence=True),
    "self-consumption": ControllerKind(
        "controllers.self_consumption.receding:SelfConsumption",
        needs=("command_tank", "pv"),
        made_for="two-zone or two-zone-linear",
        fixed_cop=True,
        confidence=False,
        replans=True,
        ignores=("controller.solver",),
    ),
    "penalty": replace(
        _certain("controllers.penalty.receding:Penalty", "", _ONE_ZONE), fixed_cop=True
    ),
    "greedy": _rule(_solar("rules:Greedy", "Greedy")),
    "rbc": _rule(_solar("rules:Rbc", "RBC")),
    "rbc-r": _rule(_solar("rules:RbcR", "RBC-R")),
    "rbpsc-r": _rule(_solar("rules:RbpscR", "RBPSC-R")),
    "cmpc": _solar("receding:Cmpc", "CMPC"),
    "rempc": _solar("receding:Rempc", "ReMPC"),
    "rempc-r": _solar("receding:RempcR", "ReMPC-R"),
    "sdcmpc": replace(
        _solar("receding:sdcmpc", "SDCMPC"),
        needs=("outage_chance",),
        fixed_cop=True,
        made_for="solar-home or modelica or linear",
    ),
    "msp": replace(_solar("receding:Msp", "MSP"), scenario_tree=True),
    "dp": _solar("receding:Dp", "DP"),
    "robust": _solar("receding:Robust", "Robust MPC"),
    "chance": replace(_solar("receding:Chance", "Chance MPC"), confidence=True),
}

_FMU_KEYS = tuple(f"emulator.{k}" for k in ("fmu", "connections", "backend", "clock_offset_days"))
_WIRING_KEYS = tuple(f"emulator.{k}" for k in ("signals", "zones", "commands"))
_FOREIGN_KEYS = (*_FMU_KEYS, *_WIRING_KEYS, "emulator.timeout_seconds", "emulator.boptest")
_SAMPLED = EmulatorKind("", sampled=True, ignores=_FOREIGN_KEYS)
_CYCLING_KEYS = ("heat_pump.switching_band_k", "heat_pump.min_run_minutes")
_PUMP_KEYS = (
    *(f"heat_pump.{k}" for k in ("datasheet", "model", "source", "source_temp", "min_outdoor")),
    *_CYCLING_KEYS,
)
_TWO_ZONES = replace(
    _SAMPLED,
    ignores=(
        *_FOREIGN_KEYS,
        *_CYCLING_KEYS,
        *(f"building.{key}" for key in ("design_supply", "design_return", "water_volume_l")),
        *(f"hot_water.{key}" for key in ("temp", "heater_kw", "cycle_days", "cycle_temp")),
    ),
)
_HOUSE = replace(_SAMPLED, our_house=True, outages=True)
EMULATORS = {
    "modelica": replace(_HOUSE, target="cosim.plants.house:on_fmus"),
    "linear": replace(
        _HOUSE,
        target="cosim.plants.house:linear",
        exact=True,
        ignores=(*_FOREIGN_KEYS, *_CYCLING_KEYS),
    ),
    "two-zone": replace(_TWO_ZONES, target="cosim.plants.two_zone.plant:on_fmus"),
    "two-zone-linear": replace(_TWO_ZONES, target="cosim.plants.two_zone.plant:linear", exact=True),
    "solar-home": EmulatorKind(
        "cosim.plants.solar_home.plant:SolarHomePlant",
        exact=True,
        heated=False,
        outages=True,
        sizable=False,
        step_minutes=30,
        horizon_hours=24,
        ignores=(
            "building",
            "comfort",
            "forecast",
            "heat_pump",
            "hot_water",
            "known",
            "model",
            *_FOREIGN_KEYS,
        ),
    ),
    "fmu": EmulatorKind(
        "cosim.plants.fmu:FmuPlant",
        ignores=("building", "hot_water", "heat_pump.backup_kw", *_PUMP_KEYS, "emulator.boptest"),
    ),
    "boptest": EmulatorKind(
        "cosim.plants.boptest.plant:BoptestPlant",
        sizable=False,
        ignores=(
            *("weather", "building", "household", "comfort", "price", "heat_pump"),
            *("hot_water", "forecast.recorded", *(k for k in _FMU_KEYS if k != "emulator.backend")),
        ),
    ),
}
# The cases of a load-shifting study are stored under this kind, which is not offered to users.
PLANNED_HOUSE = "cosim.shifting.replay:heated_house"
_UNLISTED = {PLANNED_HOUSE: EmulatorKind("cosim.studies.load_shifting.planning.replay:PlanReplay")}
_PLUG_IN = EmulatorKind("cosim.plants.plug_in:PlugInPlant")


def controller(kind: str) -> ControllerKind:
    """A built-in class that is named by its path has its needs, and else a plug-in's defaults."""
    if kind in CONTROLLERS:
        return CONTROLLERS[kind]
    for row in CONTROLLERS.values():
        if row.target == kind:
            return ControllerKind(kind, "", row.needs, row.made_for, replans=row.replans)
    return ControllerKind(kind)


def emulator(kind: str) -> EmulatorKind:
    return EMULATORS.get(kind) or _UNLISTED.get(kind, _PLUG_IN)


def is_plug_in(emulator_kind: str) -> bool:
    return emulator(emulator_kind) is _PLUG_IN


def label_of(controller_kind: str) -> str:
    """As tables and figures name it."""
    return controller(controller_kind).label or controller_kind
