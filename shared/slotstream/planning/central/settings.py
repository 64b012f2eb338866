"""The settings of `plan network`. The costs are those of the paper's section 7, in euros."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from slotstream.network.times import MINUTE

NetworkMethod = Literal["heuristic", "exact"]
Euros = Annotated[float, Field(ge=0, le=1e7)]


class NetworkSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: NetworkMethod = Field("heuristic", description="Fix-and-relax, or all on SCIP")
    gap: float = Field(0.02, ge=0, le=1, description="Proven relative gap at which to stop")
    time_limit_s: float = Field(300, gt=0, description="Seconds for each plan that is solved")
    start: str | None = Field(
        None, description="HH:MM or an ISO 8601 time; flights that took off before it are airborne"
    )
    period_min: int = Field(15, ge=1, le=60, description="Length of a period")
    periods: int | None = Field(None, ge=1, description="Plan only take-offs in this many periods")
    max_delay_periods: int = Field(6, ge=0, le=48, description="Most delay for one flight")
    turnaround_min: int = Field(53, ge=0, description="Least time from arrival to next off-block")
    reroute: bool = Field(True, description="Use other routes to the same airport")
    divert: bool = Field(True, description="Use routes to another airport")
    ground_cost: Euros = Field(1350, description="Cost of a period of ground delay")
    air_cost: Euros = Field(2190, description="Cost of a period of delay in the air")
    cancellation_cost: Euros = Field(96_695, description="Cost of a cancellation")
    rerouting_cost: Euros = Field(700, description="Cost of another route, beside its extra time")
    diversion_cost: Euros = Field(7400, description="Cost of landing at another airport")
    sector_overtaking_cost: Euros = Field(4600, description="Per period, at a sector's entry")
    airport_overtaking_cost: Euros = Field(4600, description="Per period, at landing")
    superlinearity: float = Field(
        0.05, ge=0, le=1, description="Delay is costed to the power of 1 plus this"
    )
    authority_weight: float = Field(
        0.5, gt=0, lt=1, description="Weight of delay and overtaking; other remedies get the rest"
    )
    airline_fairness: float = Field(
        0, ge=0, le=1e6, description="Weight of each airline's distance from the mean cost a flight"
    )

    @property
    def period_s(self) -> int:
        return self.period_min * MINUTE
