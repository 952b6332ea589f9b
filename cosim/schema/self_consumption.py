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
    cooling: bool = False
    cop: Literal["mean", "hourly"] | None = None


class HotWaterKeys(Keys):
    enabled: bool = False
    volume_l: float = Field(default=300, ge=10, le=10_000)
    loss_w_per_k: float = Field(default=1.53, ge=0, le=50)
    draws: Annotated[Any, profile(FlowFile)] | None = None
    temp: float = Field(default=50, ge=42, le=75)
    heater_kw: float = Field(default=2, ge=0, le=100)
    cycle_days: int = Field(default=7, ge=0, le=365)
    cycle_temp: float = Field(default=60, ge=50, le=85)


class SelfConsumptionControlKeys(Keys):
    replan_hours: float | None = Field(default=None, gt=0, le=1e6)
    tie_break: Literal["least", "most", "none"] = "least"
    foresight: bool = False


class SelfConsumptionKeys(Keys):
    panels: list[Annotated[int, Field(ge=0, le=1000)]] = Field(
        default=[0, 5, 10, 15, 20], min_length=1
    )
    panel_kwp: float = Field(default=0.295, gt=0, le=1)
    closed_loop_days: int = Field(default=28, ge=0)
