"""Keys for the controller."""

from typing import Literal

from pydantic import Field

from cosim.schema.base import Confidence, PlugInKeys
from cosim.schema.outage import OutageControlKeys
from cosim.schema.self_consumption import SelfConsumptionControlKeys


class ControllerKeys(PlugInKeys):
    kind: str = "smpc-ap"
    confidence: Confidence = 0.99
    horizon_hours: float | None = Field(default=None, gt=0)
    step_minutes: float | None = Field(default=None, gt=0, le=1440)
    solver: Literal["auto", "structured", "highs", "clarabel", "mosek"] = "auto"
    feedback: bool = True
    objective: Literal["heat", "electricity", "cost"] = "heat"
    cop: Literal["mean", "hourly"] = "mean"
    slack_price: float | None = Field(default=None, gt=0, le=1e9)
    hysteresis_k: float = Field(default=1, ge=0, le=10)
    curve_shift_k: float = Field(default=0, ge=-20, le=20)
    self_consumption: SelfConsumptionControlKeys = SelfConsumptionControlKeys()
    outage: OutageControlKeys = OutageControlKeys()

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
