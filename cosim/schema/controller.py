"""Keys for the controller."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cosim import kinds
from cosim.schema.base import Confidence, Keys, PlugInKeys
from cosim.schema.outage import OutageControlKeys
from cosim.schema.reads import unrecorded
from cosim.schema.self_consumption import SelfConsumptionControlKeys


class CurveKeys(Keys):
    """Of `flow-curve`. A setting that is unset is tuned."""

    design_flow: float | None = Field(default=None, ge=20, le=90)
    """The flow temperature at −8 °C outdoors, in °C. Without tuning it is 4 + 0.8 × the emitter's
    design flow temperature."""
    offset_k: float | None = Field(default=None, ge=-5, le=5)
    """How far the room's setpoint lies above `comfort.min`, in K. Without tuning it is 0.25."""
    room_gain: float | None = Field(default=None, ge=0, le=100)
    """How many K the flow temperature rises for each K that the room is under its setpoint. Without
    tuning it is 8."""
    adapt_hours: float | None = Field(default=None, ge=0, le=1e4)
    """The hours in which a lasting error of the room doubles the effect of `room_gain`, by shifting
    the curve; 0 for never. Without tuning it is 10."""
    setback_k: float | None = Field(default=None, ge=0, le=20)
    """The most by which the setpoint falls at night, in K. Without tuning it is 1."""
    preheat_hours: float | None = Field(default=None, ge=0, le=24)
    """The length of the ramp that ends the night setback, in hours. Without tuning it is 4."""
    response: float | None = Field(default=None, gt=0, le=2)
    """The share of the flow temperature's error that one control step makes up. Without tuning it
    is 1."""
    least_load: float | None = Field(default=None, ge=0, le=1)
    """The share of its capacity under which the compressor runs in pulses. Without tuning it is
    0."""
    tuning_days: int = Field(default=12, ge=0, le=180)
    """The number of simulated days on which the unset settings are tuned; 0 for no tuning."""
    discomfort_kh_per_week: float = Field(default=0.5, gt=0, le=100)
    """The discomfort that tuning may accept for a lower bill, in K·h a week."""


class ControllerKeys(PlugInKeys):
    kind: str = "smpc-ap"
    """The controller: a built-in kind, such as `"thermostat"`, `"flow-curve"`, `"dmpc"` or
    `"smpc-adaptive"`; or a plug-in, as `"module:Class"`."""
    confidence: Confidence = 0.99
    """The probability with which a stochastic MPC should keep each comfort bound at each step."""
    horizon_hours: float | None = Field(default=None, gt=0)
    """How far the controller plans ahead, in hours; at most 480 control steps. If unset, it is 60
    h; but 48 h for `smpc-adaptive` and `hindsight`, 24 h for `flow-curve` and on the solar home,
    and 8 steps for `msp`."""
    step_minutes: float | None = Field(default=None, gt=0, le=1440)
    """How long each command is held, in minutes. It must divide a day. If unset, it is 60; but 15
    for the thermostat, the two curves, `smpc-adaptive` and `hindsight`, and 30 on the solar
    home."""
    solver: Literal["auto", "structured", "highs", "clarabel", "mosek"] = "auto"
    """The solver of the MPCs' plans. `"auto"` and `"structured"` are our own. `"highs"` takes no
    chance constraints, and `"mosek"` needs a licence."""
    feedback: bool = True
    """Whether a stochastic MPC's plan counts on correcting errors once it sees them, which narrows
    its margins."""
    objective: Literal["heat", "electricity", "cost"] | None = None
    """What the plan minimises: the heat, the electricity, or its cost under the tariff. If unset,
    it is `"heat"`; but `"cost"` for `smpc-adaptive` and `hindsight`."""
    cop: Literal["mean", "hourly", "load"] | None = None
    """The COP that the plan counts electricity with. `"load"` follows the flow temperature that
    each step's heat needs, as the plant does. `"hourly"` is each step's COP at the design flow
    temperature, and `"mean"` its mean over the horizon, with which least electricity is least heat.
    If unset, it is `"load"` for `pb`, `dmpc`, the SMPCs and `hindsight` unless they minimise heat,
    and else `"mean"`."""
    min_run_minutes: float = Field(default=30, ge=0, le=720)
    """The shortest pulse in which a controller runs the compressor, in minutes."""
    slack_price: float | None = Field(default=None, gt=0, le=1e9)
    """What the plan pays for one K·h below the lower comfort bound, in the objective's unit. If
    unset, it is 1000 times the price of the dearest kWh of heat; `smpc-adaptive` scales its own to
    the house."""
    confidence_upper: Confidence | None = None
    """The probability of keeping `comfort.max` at each step. If unset, it is
    `controller.confidence`."""
    slack_price_upper: float | None = Field(default=None, gt=0, le=1e9)
    """What the plan pays for one K·h above `comfort.max`. If unset, it is the price of the lower
    bound."""
    overlap: Literal["warm", "split"] = "warm"
    """What happens where the safety margins of the two comfort bounds overlap. With `"warm"` the
    upper margin gives way; with `"split"` both do, as in the published method."""
    curve: CurveKeys = CurveKeys()
    """The settings of `flow-curve`, a weather-compensated heating curve. Each setting that is unset
    is tuned on the plant before the run."""
    hysteresis_k: float = Field(default=1, ge=0, le=10)
    """The thermostat switches on at `comfort.min`, and off this many K above it."""
    curve_shift_k: float = Field(default=0, ge=-20, le=20)
    """How far the setpoint of `heating-curve` is raised, in K."""
    self_consumption: SelfConsumptionControlKeys = SelfConsumptionControlKeys()
    """The settings of the controller `self-consumption`."""
    outage: OutageControlKeys = OutageControlKeys()
    """The settings of the controllers that prepare for grid outages."""

    def chosen(self) -> dict[str, str]:
        """The objective and the COP, whose defaults depend on the kind."""
        kind = kinds.controller(self.kind)
        objective = self.objective or kind.objective
        by_load = kind.cop_by_load and objective != "heat"
        return {"objective": objective, "cop": self.cop or ("load" if by_load else "mean")}

    @unrecorded()
    def resolved(self) -> dict[str, Any]:
        """The table as a controller gets it."""
        return self.as_dict(**self.chosen())

    @model_validator(mode="after")
    def _knows_load(self) -> Self:
        kind = kinds.controller(self.kind)
        if self.cop == "load" and kind.fixed_cop:
            raise ValueError(
                f'has cop = "load", which "{self.kind}" cannot plan with. Choose "mean" or "hourly"'
            )
        return self

    def require_tree_fits(self, steps: int, step_hours: float) -> None:
        # Imported here, as only this kind should wait for the solver to load.
        from controllers.outage import home, tree
        from controllers.outage.receding import whole_steps

        branchings = whole_steps(self.outage.robust_horizon_hours, step_hours)
        variables = tree.variable_count(home.WIDTH, steps, branchings)
        if (size := variables * tree.BYTES_PER_VARIABLE) > tree.MOST_BYTES:
            raise ValueError(
                f"controller.horizon_hours makes a scenario tree of {steps} steps, with "
                f"{variables:.3g} variables in about {size / 1e9:.3g} GB of memory, and the limit "
                f'is {tree.MOST_BYTES / 1e9:g} GB. Set controller.kind to "dp", which gives the '
                'same answer, or to "sdcmpc"; or shorten the horizon, or branch only during a '
                "short controller.outage.robust_horizon_hours"
            )
