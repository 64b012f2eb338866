"""The rules by which slots are issued and revised. Each is a setting."""

from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field

from slotstream.errors import InputError
from slotstream.network.fields import MAX_TAXI_MIN
from slotstream.network.flights import DEFAULT_TAXI_MIN, FlightPlan
from slotstream.network.times import MINUTE

RuleSet = Literal["operational", "paper"]


class Rules(BaseModel):
    """The defaults are the operational rules; `Rules.named("paper")` gives the paper's."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    slot_issue_min: int = Field(
        120, ge=0, le=1440, description="A slot is issued this long before EOBT (SIT1)"
    )
    improve_issued: bool = Field(True, description="An issued CTOT may be brought forward")
    min_improvement_min: int = Field(5, ge=1, description="Smallest improvement that is published")
    max_improvements: int = Field(
        2, ge=0, description="Improvements that a flight gets without asking, for each EOBT"
    )
    tis_min: int = Field(
        10, ge=0, description="Time to insert in sequence: notice before an improved off-block"
    )
    trs_min: int = Field(
        5, ge=0, description="Time to remove from sequence: no later CTOT this close to off-block"
    )
    regulation_notice_min: int = Field(
        30, ge=0, description="A new or tighter regulation moves no flight this close to off-block"
    )
    slot_tolerance_early_min: int = Field(
        5, ge=0, le=60, description="A take-off this long before the CTOT still meets it"
    )
    slot_tolerance_late_min: int = Field(
        10, ge=0, le=60, description="A take-off, or its target, this long after the CTOT meets it"
    )
    late_filing_min: int = Field(
        180, ge=0, description="A plan filed this close to EOBT may use the pending rate"
    )
    late_update_min: int = Field(
        120, ge=0, description="A plan delayed or changed this close to EOBT may use it too"
    )
    proposal_response_min: int = Field(
        15, ge=1, le=1440, description="Time to answer a proposed improvement (SIP)"
    )
    suspend_not_airborne_min: int | None = Field(
        None,
        ge=1,
        le=1440,
        description="A flight not reported airborne this long after its take-off time is suspended",
    )
    ready_window_min: int = Field(15, ge=0, description="REA is accepted this long before EOBT")
    chg_may_advance_eobt: bool = Field(False, description="A CHG may bring the EOBT forward")
    max_eobt_shift_min: int = Field(
        1200, ge=1, description="The gateway refuses a message that delays the EOBT by more"
    )
    default_taxi_min: int = Field(
        DEFAULT_TAXI_MIN, ge=0, le=MAX_TAXI_MIN, description="Taxi time where a message gives none"
    )
    max_swaps: int = Field(3, ge=0, description="Slot swaps that a flight may take part in")
    exempt_sts: tuple[str, ...] = Field(
        ("ATFMX", "FFR", "HEAD", "MEDEVAC", "SAR"), description="STS indicators that exempt"
    )
    atfm_area: tuple[str, ...] = Field(
        (), description="ICAO prefixes of the area; departures from elsewhere are exempt"
    )
    release_after_closure: bool = Field(
        False, description="A live run releases suspended flights when their closure ends"
    )
    min_reroute_saving_min: int = Field(
        5, ge=1, description="Smallest saving, net of the detour, for which a reroute is proposed"
    )

    @classmethod
    def named(cls, name: RuleSet) -> Self:
        if name not in get_args(RuleSet):
            raise InputError(f"there are no rules called {name!r}; expected operational or paper")
        return cls(improve_issued=name == "operational")

    def monitors(self, plan: FlightPlan) -> bool:
        """Whether flow management has a say in the flight's departure, and hears of it."""
        return not self.is_outside(plan.adep) and plan.flight_rules != "V"

    def is_outside(self, airport: str) -> bool:
        """Only an ICAO code tells where an airport is, and ZZZZ does not."""
        if not self.atfm_area or airport.startswith(self.atfm_area):
            return False
        return len(airport) == 4 and airport != "ZZZZ"

    def is_outside_tolerance(self, ctot: int | None, atot: int | None) -> bool:
        """Whether a reported take-off, cut to the minute, has missed its CTOT."""
        if ctot is None or atot is None:
            return False
        late_min = atot // MINUTE - ctot // MINUTE
        return not -self.slot_tolerance_early_min <= late_min <= self.slot_tolerance_late_min

    def exempts(self, plan: FlightPlan) -> bool:
        if plan.exempt or not self.monitors(plan):
            return True
        return bool(plan.sts) and any(status in self.exempt_sts for status in plan.sts)
