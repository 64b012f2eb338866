"""Where a flight stands with its slot."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import AliasChoices, Field

from slotstream.allocation.problem import Slot
from slotstream.network.events import ImprovementMode
from slotstream.network.flights import FILED_ROUTE
from slotstream.network.suspending import ClosureMet
from slotstream.network.updates import Suspension

# The suspensions that wait for a word from the operator. Each is also the cause of its FLS.
Awaited = Literal["confirmation_required", "slot_missed", "not_airborne", "dpi_cancelled"]


class Proposal(NamedTuple):
    """An earlier CTOT that the operator may accept (SIP)."""

    ctot: int
    respond_by: int


@dataclass(slots=True)
class SlotState:
    """The take-off planned for a flight, what it has been told, and what it has asked for."""

    # Planned. None while no limit concerns the flight; provisional until `firm`.
    take_off: int | None = None
    route_id: str = FILED_ROUTE
    firm: bool = False
    not_before: int = 0  # the earliest take-off that it may be given after losing a slot
    dropped: bool = False  # it would wait longer than the maximum delay
    # A regulation. Earlier releases stored it under the second name.
    suspended_by: Annotated[
        str | None, Field(validation_alias=AliasChoices("suspended_by", "closure"))
    ] = None
    closure_met: ClosureMet | None = None  # the last that suspended it
    awaited: Awaited | None = None
    restart_at: str | None = None  # the volume whose closure held it, while it waits its turn
    proposal: Proposal | None = None
    slots: tuple[Slot, ...] = ()
    regulations: tuple[str, ...] = ()

    # Told.
    sequence: int = 0
    earlier_messages: int = 0  # the part of `sequence` that went to earlier flights with this id
    ctot: int | None = None
    told_route_id: str = FILED_ROUTE
    told_to_stop: bool = False
    told_held_by: str | None = None  # its MPR, if most of its delay was spent before this slot
    proposed: tuple[str, int] | None = None  # a route, and the CTOT that it would better
    told_awaited: Awaited | None = None
    told_proposal: Proposal | None = None  # as long as the operator takes it to be open

    # Asked for.
    forced: bool = False
    line_up_s: int | None = None  # set while the flight is ready
    improvements: int = 0
    swaps: int = 0
    improvement_mode: ImprovementMode = "RFI"
    declined_ctot: int | None = None  # the last proposal that was rejected or left to lapse
    confirmed: tuple[str, ...] = ()  # regulations

    @property
    def stopped(self) -> bool:
        return self.suspension is not None or (self.dropped and self.firm)

    @property
    def suspension(self) -> Suspension | None:
        return self.awaited or ("closure" if self.suspended_by is not None else None)

    @property
    def told_mpr(self) -> str | None:
        return self.told_held_by or next(iter(self.regulations), None)

    @property
    def clear_from(self) -> int:
        """The earliest take-off that a closure leaves it, or 0 if none suspends it."""
        closure = self.closure_met
        return closure.clear_from if closure and self.suspension == "closure" else 0

    @property
    def awaits_eobt(self) -> bool:
        """Whether it is suspended until it has a new time, whatever the regulations."""
        return self.awaited is not None and self.suspended_by is None

    @property
    def is_asked(self) -> bool:
        """Whether an improvement is proposed, not issued. A ready flight has said yes already."""
        return self.improvement_mode == "SWM" and self.line_up_s is None

    @property
    def improved_by_rules(self) -> bool:
        """Whether the method must leave its issued CTOT alone: see `improvements`."""
        return self.restart_at is not None or self.is_asked

    def suspend(self, awaited: Awaited | None, regulation_id: str | None = None) -> None:
        self.reopen()
        self.awaited, self.suspended_by = awaited, regulation_id
        if self.awaits_eobt:
            self.line_up_s = self.restart_at = None

    def release(self) -> None:
        self.awaited = self.suspended_by = None

    def end_dialogue(self) -> None:
        """A plan that is filed after a cancellation inherits nothing of this."""
        self.improvement_mode, self.confirmed, self.restart_at = "RFI", (), None

    def reopen(self, not_before: int = 0) -> None:
        """Give up the planned take-off, so that the flight is allocated anew."""
        self.take_off, self.route_id, self.not_before = None, FILED_ROUTE, not_before
        self.firm = self.dropped = self.forced = False

    def settle(self, take_off: int) -> None:
        self.take_off, self.firm, self.dropped = take_off, True, False

    def for_next_flight(self, now: int, flown: bool) -> "SlotState":
        """Messages count on. A CTOT or a suspension that still stands has yet to be withdrawn."""
        ctot = self.ctot if (self.ctot or 0) >= now else None
        if flown or (ctot is None and not self.told_to_stop):
            return SlotState(sequence=self.sequence, earlier_messages=self.sequence)
        return SlotState(sequence=self.sequence, ctot=ctot, told_to_stop=self.told_to_stop)
