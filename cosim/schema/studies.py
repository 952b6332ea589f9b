"""Keys for the comparison, the sizing and the Monte Carlo check."""

from typing import Annotated

from pydantic import AfterValidator, Field

from cosim.schema.base import (
    SEVEN_HOUSES,
    Confidence,
    Confidences,
    File,
    Keys,
    Kinds,
    Samples,
    Size,
)
from cosim.schema.emulator import HeatSource, LeastOutdoor, ModelName, SourceTemp


class CompareKeys(Keys):
    controllers: Kinds = ["pb", "dmpc", "smpc-a", "smpc-ap"]
    confidences: Confidences = [0.6, 0.8, 0.9, 0.95, 0.99, 0.999]
    houses: Samples = list(SEVEN_HOUSES)
    also: list[str] | None = None

    @property
    def compared(self) -> list[str]:
        """The published four come with those that are made for the bill."""
        if self.also is None and self.controllers == CompareKeys().controllers:
            return [*self.controllers, "flow-curve", "smpc-adaptive"]
        return [*self.controllers, *(self.also or [])]


class CandidateKeys(Keys):
    """A product on offer. What it leaves out of the last three is as in [heat_pump]."""

    name: str = Field(min_length=1, max_length=100)
    datasheet: File
    price: float = Field(ge=0, le=1e9)
    model: ModelName | None = None
    source: HeatSource | None = None
    backup_kw: Size | None = None
    source_temp: SourceTemp | None = None
    min_outdoor: LeastOutdoor | None = None


def _named_apart(candidates: list[CandidateKeys]) -> list[CandidateKeys]:
    if len({candidate.name for candidate in candidates}) < len(candidates):
        raise ValueError("should each have a name of its own")
    return candidates


class SizingKeys(Keys):
    controllers: Kinds = ["dmpc", "smpc-a", "smpc-ap"]
    sizes_kw: list[Size] = Field(default=[5, 7, 9, 11, 13, 15], min_length=1)
    resolution_kw: float = Field(default=0.25, ge=0.001)
    design_outdoor: float = Field(default=-8, ge=-50, le=8)
    candidates: Annotated[list[CandidateKeys], AfterValidator(_named_apart)] = []
    cold_spell: bool = True
    design_days: int = Field(default=1, ge=1, le=365)
    target_kh: float | None = Field(default=None, ge=0)
    share: float = Field(default=0.9, gt=0, le=1)
    houses: int = Field(default=20, ge=1)
    grid_houses: Samples = list(SEVEN_HOUSES)
    grid_confidences: list[Confidence] = []
    season_blocks: int = Field(default=5, ge=1)
    fixed_cost: float = Field(default=5000, ge=0)
    cost_per_kw: float = Field(default=600, ge=0)
    lifetime_years: float = Field(default=18, ge=1, le=100)
    interest: float = Field(default=0.03, ge=0, le=1)


class ReliabilityKeys(Keys):
    controllers: Kinds = ["dmpc", "smpc-a", "smpc-ap"]
    confidences: Confidences = [0.8, 0.9, 0.99]
    houses: int = Field(default=20, ge=1)
    draws: int = Field(default=1, ge=1)
    reference_draws: int = Field(default=10, ge=0)
