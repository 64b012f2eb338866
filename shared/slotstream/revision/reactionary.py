"""Carries delay along each aircraft's rotation."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import zip_longest

from slotstream.allocation.margins import planned_margins_s, priced_margins_s
from slotstream.network.flights import FlightPlan
from slotstream.network.rotations import leg_order
from slotstream.network.state import Filing
from slotstream.network.times import ceil_to
from slotstream.revision.settings import RunSettings
from slotstream.revision.slot_state import SlotState

# An aircraft's legs in order, and the margin after each.
_Rotation = tuple[list[FlightPlan], list[int]]


class ReactionaryDelay:
    """A leg's arrival delay beyond its margin moves the next leg's EOBT.

    Flow management delay counts once it is issued, and so from the next revision on (Berling et
    al. 2024, section 2.3). A flight's own delay counts at once.

    With `knock_on_forecast_only` nothing is moved, and the margins follow what operators send.
    """

    def __init__(
        self,
        settings: RunSettings,
        filings: Mapping[str, Filing],
        slot_states: Mapping[str, SlotState],
    ) -> None:
        self._settings, self._filings, self._slot_states = settings, filings, slot_states
        self._legs: defaultdict[str, dict[str, FlightPlan]] = defaultdict(dict)
        self._rotations: dict[str, _Rotation] = {}
        # Aircraft whose legs' own times may have moved, and those of which only a CTOT has.
        self._stale: set[str] = set()
        self._told: set[str] = set()
        self._margins_s: dict[str, tuple[int, ...]] = {}

    def margins_s(self, flight_id: str) -> tuple[int, ...]:
        """Return the further delays beyond which the aircraft's next legs are held up."""
        return self._margins_s.get(flight_id, ())

    def add(self, plan: FlightPlan) -> None:
        if plan.registration and self._settings.reactionary:
            self._legs[plan.registration][plan.flight_id] = plan
            self._rotations.pop(plan.registration, None)
            self._stale.add(plan.registration)

    def remove(self, plan: FlightPlan) -> None:
        legs = self._legs.get(plan.registration)
        if legs is not None and legs.pop(plan.flight_id, None) is not None:
            self._margins_s.pop(plan.flight_id, None)
            self._rotations.pop(plan.registration, None)
            self._stale.add(plan.registration)
            if not legs:
                del self._legs[plan.registration]

    def touch(self, plan: FlightPlan) -> None:
        """Note that a flight's arrival may have moved."""
        if plan.registration in self._legs:
            self._stale.add(plan.registration)

    def tell(self, plan: FlightPlan) -> None:
        """Note a slot message, which changes no margin unless it moves a later leg."""
        if plan.registration in self._legs:
            self._told.add(plan.registration)

    def propagate(self, now: int) -> tuple[list[str], list[str]]:
        """Return the flights whose EOBT moved, and those whose margins did."""
        moved: list[str] = []
        repriced: list[str] = []
        for registration in (self._stale | self._told) & self._legs.keys():
            moved_before = len(moved)
            legs, margins_s = self._rotation(registration)
            if not self._settings.knock_on_forecast_only:
                moved += self._carry(legs, margins_s, now)
            if registration in self._stale or len(moved) > moved_before:
                repriced += self._reprice(legs, margins_s)
        self._stale.clear()
        self._told.clear()
        return moved, repriced

    def restore(self) -> None:
        """Work the margins out again. Delay still to be passed on follows at the next revision."""
        for registration in self._legs:
            self._reprice(*self._rotation(registration))

    def _carry(self, legs: list[FlightPlan], margins_s: list[int], now: int) -> list[str]:
        """Move each leg by what the one before it passes on, and return those that moved."""
        moved, reactionary_s = [], 0
        for leg, margin_s in zip_longest(legs, margins_s):
            filing = self._filings[leg.flight_id]
            if reactionary_s != filing.knock_on_s and self._move(leg.flight_id, reactionary_s, now):
                moved.append(leg.flight_id)
            if margin_s is not None:
                beyond_s = self._arrival_delay_s(leg, filing) - margin_s
                reactionary_s = ceil_to(beyond_s) if beyond_s > 0 else 0
        return moved

    def _rotation(self, registration: str) -> _Rotation:
        if registration not in self._rotations:
            legs = sorted(self._legs[registration].values(), key=leg_order)
            margins_s = planned_margins_s(legs, self._settings.allocation)
            self._rotations[registration] = legs, margins_s
        return self._rotations[registration]

    def _arrival_delay_s(self, plan: FlightPlan, filing: Filing) -> int:
        slot_state = self._slot_states[plan.flight_id]
        if filing.arrival is not None:
            return filing.arrival.time - plan.eta
        if filing.departure is None and slot_state.stopped:
            return max(0, slot_state.clear_from - plan.etot)
        detour_s = plan.longer_s(slot_state.route_id) if slot_state.firm else 0
        return _take_off(filing, slot_state) - plan.etot + detour_s

    def _move(self, flight_id: str, reactionary_s: int, now: int) -> bool:
        filing = self._filings[flight_id]
        change_s = reactionary_s - filing.knock_on_s
        if filing.atot is not None or _take_off(filing, self._slot_states[flight_id]) < now:
            return False
        if change_s < 0 and filing.eobt + change_s < now:
            return False  # the time is already lost
        filing.knock_on_s = reactionary_s
        filing.retime()
        return True

    def _reprice(self, legs: list[FlightPlan], margins_s: list[int]) -> list[str]:
        settings, repriced = self._settings.allocation, []
        filings = [self._filings[leg.flight_id] for leg in legs]
        own_delays_s = [filing.non_atm_s for filing in filings]
        if self._settings.knock_on_forecast_only:
            # A later leg's own delay is not added to reactionary delay then: it makes room for it.
            own_delays_s = [f.etot - leg.etot for leg, f in zip(legs, filings, strict=True)]
            margins_s = [sum(pair) for pair in zip(margins_s, own_delays_s[1:], strict=True)]
        for n, (leg, filing) in enumerate(zip(legs, filings, strict=True)):
            shift_s = filing.etot - leg.etot
            thresholds_s = priced_margins_s(margins_s[n:], settings, shift_s, own_delays_s[n:])
            if thresholds_s != self.margins_s(leg.flight_id):
                self._margins_s[leg.flight_id] = thresholds_s
                repriced.append(leg.flight_id)
        return repriced


def _take_off(filing: Filing, slot_state: SlotState) -> int:
    if (atot := filing.atot) is not None:
        return atot
    return max(filing.etot, slot_state.ctot or 0)
