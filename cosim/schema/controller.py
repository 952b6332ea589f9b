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
    offset_k: float | None = Field(default=None, ge=-5, le=5)
    room_gain: float | None = Field(default=None, ge=0, le=100)
    adapt_hours: float | None = Field(default=None, ge=0, le=1e4)
    setback_k: float | None = Field(default=None, ge=0, le=20)
    preheat_hours: float | None = Field(default=None, ge=0, le=24)
    response: float | None = Field(default=None, gt=0, le=2)
    least_load: float | None = Field(default=None, ge=0, le=1)
    tuning_days: int = Field(default=12, ge=0, le=180)
    discomfort_kh_per_week: float = Field(default=0.5, gt=0, le=100)


class ControllerKeys(PlugInKeys):
    kind: str = "smpc-ap"
    confidence: Confidence = 0.99
    horizon_hours: float | None = Field(default=None, gt=0)
    step_minutes: float | None = Field(default=None, gt=0, le=1440)
    solver: Literal["auto", "structured", "highs", "clarabel", "mosek"] = "auto"
    feedback: bool = True
    objective: Literal["heat", "electricity", "cost"] | None = None
    cop: Literal["mean", "hourly", "load"] | None = None
    min_run_minutes: float = Field(default=30, ge=0, le=720)
    slack_price: float | None = Field(default=None, gt=0, le=1e9)
    confidence_upper: Confidence | None = None
    slack_price_upper: float | None = Field(default=None, gt=0, le=1e9)
    overlap: Literal["warm", "split"] = "warm"
    curve: CurveKeys = CurveKeys()
    hysteresis_k: float = Field(default=1, ge=0, le=10)
    curve_shift_k: float = Field(default=0, ge=-20, le=20)
    self_consumption: SelfConsumptionControlKeys = SelfConsumptionControlKeys()
    outage: OutageControlKeys = OutageControlKeys()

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
