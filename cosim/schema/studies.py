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
    """The kinds of controller to compare."""
    confidences: Confidences = [0.6, 0.8, 0.9, 0.95, 0.99, 0.999]
    """The values of `controller.confidence` at which each stochastic controller runs."""
    houses: Samples = list(SEVEN_HOUSES)
    """The sampled houses in which each controller runs, named or numbered as in
    `building.sample`."""
    also: list[str] | None = None
    """Further kinds to compare. If unset, these are `flow-curve` and `smpc-adaptive` while
    `compare.controllers` has its default, and else none."""

    @property
    def compared(self) -> list[str]:
        """The published four come with those that are made for the bill."""
        if self.also is None and self.controllers == CompareKeys().controllers:
            return [*self.controllers, "flow-curve", "smpc-adaptive"]
        return [*self.controllers, *(self.also or [])]


class CandidateKeys(Keys):
    """A product on offer. What it leaves out of the last three is as in [heat_pump]."""

    name: str = Field(min_length=1, max_length=100)
    """The candidate's name in the report."""
    datasheet: File
    """Its Heat Pump KEYMARK certificate, or its maker's table."""
    price: float = Field(ge=0, le=1e9)
    """Its installed price, in the tariff's currency."""
    model: ModelName | None = None
    """Its name in that file, or a part of the name. It is needed only if the file has models that
    differ."""
    source: HeatSource | None = None
    """Where it takes its heat from. If unset, the datasheet tells."""
    backup_kw: Size | None = None
    """The power of its backup heater, in kW. If unset, it is `heat_pump.backup_kw`."""
    source_temp: SourceTemp | None = None
    """The temperature of its brine or water, in °C. If unset, it is `heat_pump.source_temp`."""
    min_outdoor: LeastOutdoor | None = None
    """The outdoor temperature in °C below which its compressor stops. If unset, it is
    `heat_pump.min_outdoor`."""


def _named_apart(candidates: list[CandidateKeys]) -> list[CandidateKeys]:
    if len({candidate.name for candidate in candidates}) < len(candidates):
        raise ValueError("should each have a name of its own")
    return candidates


class SizingKeys(Keys):
    controllers: Kinds = ["dmpc", "smpc-a", "smpc-ap"]
    """The controllers for each of which a heat pump is chosen. With candidates or a datasheet, the
    default is `["flow-curve", "smpc-adaptive"]` instead."""
    sizes_kw: list[Size] = Field(default=[5, 7, 9, 11, 13, 15], min_length=1)
    """The sizes of the generic heat pump that are tried first, in kW. The smallest and the largest
    bound the search."""
    resolution_kw: float = Field(default=0.25, ge=0.001)
    """How finely the search finds the smallest size that suffices, in kW."""
    design_outdoor: float = Field(default=-8, ge=-50, le=8)
    """The design outdoor temperature, in °C. It sets the design heat load, the emitter's size in
    every run, and the cold spell."""
    candidates: Annotated[list[CandidateKeys], AfterValidator(_named_apart)] = []
    """The products to choose among. If there are none, a generic heat pump is scaled."""
    cold_spell: bool = True
    """Whether the weather's coldest days are brought down to `design_outdoor`. With `false` they
    are taken as they are."""
    design_days: int = Field(default=1, ge=1, le=365)
    """The number of coldest days over which discomfort is counted."""
    target_kh: float | None = Field(default=None, ge=0)
    """The discomfort allowed over the design days, in K·h. If unset, it is 3 for each day with
    candidates or a datasheet; else it is what `dmpc` reaches at the largest size."""
    share: float = Field(default=0.9, gt=0, le=1)
    """The share of the sampled houses that must meet the target."""
    houses: int = Field(default=20, ge=1)
    """How many of the sampled houses are run, spread evenly by their nominal demand."""
    grid_houses: Samples = list(SEVEN_HOUSES)
    """The houses that are run at each of `sizes_kw` for the report's grid, named or numbered as in
    `building.sample`."""
    grid_confidences: list[Confidence] = []
    """Further values of `controller.confidence` for that grid."""
    season_blocks: int = Field(default=5, ge=1)
    """How many blocks of three days stand for the year when sizes are ranked by cost. 122 runs them
    all."""
    fixed_cost: float = Field(default=5000, ge=0)
    """The part of a generic heat pump's price that does not depend on its size. The default is a
    placeholder for your own quote."""
    cost_per_kw: float = Field(default=600, ge=0)
    """A generic heat pump's price for each kW of size. The default is a placeholder for your own
    quote."""
    lifetime_years: float = Field(default=18, ge=1, le=100)
    """The years over which a heat pump's price and its bills are counted."""
    interest: float = Field(default=0.03, ge=0, le=1)
    """The yearly rate at which later costs are discounted; 0.03 is 3%."""


class ReliabilityKeys(Keys):
    controllers: Kinds = ["dmpc", "smpc-a", "smpc-ap"]
    """The kinds of controller to check."""
    confidences: Confidences = [0.8, 0.9, 0.99]
    """The values of `controller.confidence` at which each stochastic controller runs."""
    houses: int = Field(default=20, ge=1)
    """How many of the sampled houses are run, spread evenly by their nominal demand."""
    draws: int = Field(default=1, ge=1)
    """The number of runs of each house, each with forecast errors of its own."""
    reference_draws: int = Field(default=10, ge=0)
    """The number of further runs of the reference house, which are reported apart."""
