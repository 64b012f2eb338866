"""The demand on each regulation, and the extensions that its queue gives its run-out."""

from collections.abc import Iterable, Sequence

from slotstream.allocation.capacity import CapacitySettings
from slotstream.allocation.run_out import Extension
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation


class Queues:
    """`extensions` follow from the regulations and the flights' own times, and from nothing else.

    So they need not be stored. A flight is given with how much later than planned it is, before
    any ATFM delay.
    """

    def __init__(self, rule: CapacitySettings) -> None:
        self.extensions: dict[str, tuple[Extension, ...]] = {}
        self._rule = rule
        # By volume: each regulation, when entries matter to it, and each flight's entry as
        # filed and at present.
        self._watched: dict[str, list[tuple[Regulation, range, dict[str, tuple[int, int]]]]] = {}
        self._stale: set[str] = set()

    def watch(
        self,
        volume: str,
        regulations: Sequence[Regulation],
        flights: Iterable[tuple[FlightPlan, int]],
    ) -> None:
        """Replace a volume's regulations. `flights` are at least those that enter it."""
        for regulation, *_ in self._watched.pop(volume, ()):
            self.extensions.pop(regulation.regulation_id, None)
        if regulations and self._rule.meters_queues:
            self._watched[volume] = [(r, self._rule.queue_hours(r), {}) for r in regulations]
            self._stale.add(volume)
            for plan, shift_s in flights:
                for eto in plan.entry_times(volume)[:1]:
                    self._note(volume, plan, eto, shift_s)

    def put(self, plan: FlightPlan, shift_s: int | None) -> None:
        """Note a flight's present times, or with None take it out."""
        for volume, eto in plan.first_entries().items() if self._watched else ():
            if volume in self._watched:
                self._note(volume, plan, eto, shift_s)

    def update(self) -> list[str]:
        """Bring the extensions up to date, and name the volumes on which they changed."""
        changed = set()
        for volume in self._stale & self._watched.keys():
            for regulation, _, etos in self._watched[volume]:
                filed, present = zip(*etos.values(), strict=True) if etos else ((), ())
                found = self._rule.extensions(regulation, filed, present)
                if found != self.extensions.get(regulation.regulation_id, ()):
                    self.extensions[regulation.regulation_id] = found
                    changed.add(volume)
        self._stale.clear()
        return sorted(changed)

    def _note(self, volume: str, plan: FlightPlan, eto: int, shift_s: int | None) -> None:
        for regulation, hours, etos in self._watched[volume]:
            counted = regulation.flow.captures(plan.adep, plan.ades)
            if shift_s is not None and counted and (eto in hours or eto + shift_s in hours):
                etos[plan.flight_id] = eto, eto + shift_s
            elif etos.pop(plan.flight_id, None) is None:
                continue
            self._stale.add(volume)
