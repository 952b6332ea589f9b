"""Keys for the two-zone house, its hot water, and the self-consumption study."""

from typing import Annotated, Any, Literal

from pydantic import Field

from cosim.schema.base import Keys
from cosim.schema.series import SeriesFile, Temperatures, profile


class FlowFile(SeriesFile):
    """Of one household's hot water."""

    wanted, low, high = "l/min", 0, 100


class TwoZoneKeys(Keys):
    comfort_min_night: Temperatures = {"22:00": 18, "07:00": 16}
    """The night zone's lower comfort bound, in °C. `comfort.min` is the day zone's, and
    `comfort.max` holds for both."""
    cooling: bool = False
    """Whether the heat pump may cool the floors."""
    cop: Literal["mean", "hourly"] | None = None
    """The COP that `two-zone-linear` obeys: each hour's, or the mean over each plan's horizon as in
    the published study. If unset, it is `controller.cop` under the controller `self-consumption`,
    and else `"hourly"`."""


class HotWaterKeys(Keys):
    enabled: bool = False
    """Whether the house of one zone has a tank. The tank's own thermostat charges it, whichever
    controller heats the rooms."""
    volume_l: float = Field(default=300, ge=10, le=10_000)
    """The tank's volume, in litres."""
    loss_w_per_k: float = Field(default=1.53, ge=0, le=50)
    """The tank's heat loss to the room that it stands in, in W/K."""
    draws: Annotated[Any, profile(FlowFile)] | None = None
    """The hot water that is drawn, in l/min at 50 °C. If unset, about 40 litres a day are generated
    for each occupant."""
    temp: float = Field(default=50, ge=42, le=75)
    """The setpoint of the one-zone house's tank, in °C."""
    heater_kw: float = Field(default=2, ge=0, le=100)
    """The power of the electric heater in the one-zone house's tank, in kW."""
    cycle_days: int = Field(default=7, ge=0, le=365)
    """The days between two hot cycles against legionella, in the one-zone house; 0 for none."""
    cycle_temp: float = Field(default=60, ge=50, le=85)
    """The temperature that a hot cycle reaches, in °C."""


class SelfConsumptionControlKeys(Keys):
    replan_hours: float | None = Field(default=None, gt=0, le=1e6)
    """How long a plan is followed before the next is made, in hours. If unset, it is one control
    step."""
    tie_break: Literal["least", "most", "none"] = "least"
    """Which plan is taken among those of equal cost: the one with the least electricity, or the
    most. `"none"` leaves it to an interior-point solver, as the published study does."""
    foresight: bool = False
    """Whether the controller is told the true RC model and the true future."""


class SelfConsumptionKeys(Keys):
    panels: list[Annotated[int, Field(ge=0, le=1000)]] = Field(
        default=[0, 5, 10, 15, 20], min_length=1
    )
    """The numbers of panels to compare. They set `pv.size_kwp`, so a measured array needs
    `pv.measured_kwp`."""
    panel_kwp: float = Field(default=0.295, gt=0, le=1)
    """The rated power of one panel, in kW."""
    closed_loop_days: int = Field(default=28, ge=0)
    """The days that are also run in closed loop, in four stretches spread over the period. 0 runs
    none, and `period.days` or more runs it all."""
