"""What to minimise, under which capacity model, and by which method."""

from pydantic import BaseModel, ConfigDict, Field, field_validator

from slotstream.allocation.baselines.casa.settings import CasaSettings
from slotstream.allocation.baselines.repair.settings import RepairSettings
from slotstream.allocation.capacity import CapacitySettings
from slotstream.allocation.delay_cost import CostModel
from slotstream.allocation.fairness import Fairness
from slotstream.allocation.traits import METHOD_PATTERN, Method, MethodTraits, traits_of

# An infinite weight means "reactionary delay first, primary delay only to break ties". A finite
# stand-in keeps the LP well scaled.
INFINITE_WEIGHT = 1000.0


class Settings(BaseModel):
    """The allocation problem's settings. The defaults are those of the allocation rule."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    method: Method = Field("cg", pattern=METHOD_PATTERN, description="How slots are allocated")
    gap: float = Field(0.01, ge=0, lt=1, description="Proven relative gap at which cg stops")
    effort: float = Field(
        1.0,
        ge=0.1,
        le=1000,
        description="Multiplies the work that cg may spend on the gap",
    )
    step_s: int = Field(60, ge=1, le=600, description="Delays are multiples of this")
    cost: CostModel = Field(
        "minutes",
        description="Delay is priced in minutes, on one common curve, or by aircraft type",
    )
    reactionary_weight: float = Field(
        1.0, ge=0, description="Cost of a minute of reactionary delay; inf puts it first"
    )
    turnaround_min: int = Field(53, ge=0, description="Least time from arrival to next off-block")
    knock_on_legs: int = Field(
        1, ge=1, le=20, description="Later legs whose reactionary delay is priced"
    )
    reroute: bool = Field(False, description="Choose route and delay together")
    max_delay_min: int | None = Field(
        None, ge=0, description="A flight that would wait longer is cancelled"
    )
    cancellation_cost_min: float = Field(
        240.0, gt=0, le=1e6, description="Cost of cancelling a flight, in minutes of delay"
    )
    excess_cost_min: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Cost of an entry beyond a limit, for a flight that has lost its slot",
    )
    excess_ceiling: float = Field(
        0.15, ge=0, le=1, description="Such entries exceed no window by more than this share"
    )
    look_ahead_min: int | None = Field(
        None, ge=0, description="Flights further than this from EOBT are left out of a revision"
    )
    seed: int = Field(
        0, ge=0, lt=2**31, description="Seed of cg's search and of the delays that compare draws"
    )
    capacity: CapacitySettings = CapacitySettings()
    fairness: Fairness = Fairness()
    casa: CasaSettings = CasaSettings()
    repair: RepairSettings = RepairSettings()

    @field_validator("step_s")
    @classmethod
    def _fits_minutes(cls, step_s: int) -> int:
        if 60 % step_s and step_s % 60:
            raise ValueError("expected a divisor or a multiple of 60")
        return step_s

    @property
    def finite_reactionary_weight(self) -> float:
        return min(self.reactionary_weight, INFINITE_WEIGHT)

    @property
    def ceiling(self) -> float:
        """The share by which windows may in fact be exceeded. Only `cg` weighs an excess."""
        return (
            self.excess_ceiling if self.excess_cost_min is not None and self.traits.optimises else 0
        )

    @property
    def capacity_rule(self) -> CapacitySettings:
        """Slot lists cannot follow sliding windows, so a method that has them keeps intervals."""
        if self.capacity.model == "rolling" and not self.traits.keeps_limits:
            return self.capacity.as_intervals()
        return self.capacity

    @property
    def traits(self) -> MethodTraits:
        return traits_of(self.method)
