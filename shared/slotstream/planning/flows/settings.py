"""The period, the flows and the cost functions. The defaults are the paper's, where it has one."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from slotstream.network.times import MINUTE

ModelName = Literal["baldist", "delint1", "delint2"]
MODELS: tuple[ModelName, ...] = ("baldist", "delint1", "delint2")

_Cost = Annotated[float, Field(ge=0, le=1e6)]
_PositiveCost = Annotated[float, Field(gt=0, le=1e6)]
_Exponent = Annotated[float, Field(ge=1, le=3)]
_Most = Annotated[int | None, Field(ge=0)]


class FlowSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    start: str | None = Field(
        None, description="HH:MM or an ISO 8601 time; by default when capacities and traffic begin"
    )
    end: str | None = Field(None, description="Capacity is unlimited from here on")
    interval_min: int = Field(60, ge=5, le=60, description="The unit of time, and of ground delay")
    counting: Literal["entries", "presence"] = Field(
        "entries",
        description="entries counts a flight at its ETO; presence, as the paper does, in each "
        "whole interval of flying time that it spends in the sector",
    )
    area_letters: int = Field(
        4, ge=1, le=8, description="Airports whose codes share this many letters form one area"
    )
    areas: tuple[str, ...] = Field(
        (), description="Further areas, as airport prefixes: EGLL+EGKK+EGSS,LFPG+LFPO"
    )

    max_extra_min: float = Field(30, ge=0, description="A route that is longer by more is refused")
    extra_minute_cost: _Cost = Field(10, description="Per minute of extra flying time")
    long_extra_min: float = Field(15, ge=0, description="A route that is longer by more is long")
    long_minute_cost: _Cost = Field(100, description="Per minute of a long route's extra time")
    low_minute_cost: _Cost = Field(10, description="Per minute flown in lower sectors than filed")
    stated_minute_cost: _Cost = Field(0, description="Per minute of a route's own extra_cost_min")
    equity_cost: _Cost = Field(
        100, description="Per rerouted flight, for each time that its flow was rerouted before"
    )
    max_times_rerouted: _Most = Field(
        None, description="A flow that was rerouted this often is left alone"
    )
    max_rerouted_flows: _Most = Field(None, description="Most flows that may be rerouted")

    overload_cost: _PositiveCost = Field(400, description="BALDIST: the first flight over capacity")
    overload_exponent: _Exponent = Field(2, description="BALDIST: the z-th costs z to this as much")
    max_overload: _Most = Field(None, description="BALDIST: most flights over one capacity")
    waiting_cost: _PositiveCost = Field(
        147, description="DELINT1: basic cost of waiting an interval"
    )
    max_waiting: _Most = Field(None, description="DELINT1: most flights of a flow waiting at once")
    delay_cost: _PositiveCost = Field(2500, description="DELINT2: a delay of one interval")
    delay_exponent: _Exponent = Field(2, description="DELINT2: n intervals cost n to this as much")
    max_delay_intervals: int = Field(4, ge=0, le=288, description="DELINT2: the longest delay")

    gap: float = Field(0.01, ge=0, lt=1, description="Proven relative gap at which a solve stops")
    time_limit_s: float | None = Field(600, gt=0, le=1e7, description="Most time for one solve")

    @field_validator("interval_min")
    @classmethod
    def _fits_hours(cls, interval_min: int) -> int:
        if 60 % interval_min:
            raise ValueError("expected a divisor of 60")
        return interval_min

    @field_validator("areas")
    @classmethod
    def _are_prefixes(cls, areas: tuple[str, ...]) -> tuple[str, ...]:
        parts = [[prefix.strip().upper() for prefix in area.split("+")] for area in areas]
        if not all(prefix.isalnum() for area in parts for prefix in area):
            raise ValueError("expected airport prefixes joined by +, such as EGLL+EGKK")
        return tuple("+".join(area) for area in parts)

    @property
    def interval_s(self) -> int:
        return self.interval_min * MINUTE
