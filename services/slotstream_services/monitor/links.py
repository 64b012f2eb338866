"""The addresses of pages. Ids may hold any character, so they go in the query, not the path."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote_plus

from slotstream.analysis.overloads import VolumeOverload
from slotstream.network.times import HOUR, format_utc

_PLAIN = re.compile(r"[A-Za-z0-9_.:-]*")


def address(path: str, /, **parameters: object) -> str:
    given = [
        f"{_quoted(name)}={_quoted(str(value))}"
        for name, value in parameters.items()
        if value not in (None, "")
    ]
    return f"{path}?{'&'.join(given)}" if given else path


def _quoted(text: str) -> str:
    """A page has thousands of links, and most of their parts need no quoting."""
    return text if _PLAIN.fullmatch(text) else quote_plus(text, safe=":")


@dataclass(frozen=True)
class Links:
    """Links within one run, which keep the time that it is being looked at."""

    run_id: str
    at: int | None = None

    def to(self, view: str, **parameters: object) -> str:
        at = None if self.at is None else format_utc(self.at)
        if view == "pipeline":
            return address("/pipeline", run=self.run_id, **parameters, at=at)
        return address(f"/runs/{self.run_id}/{view}", **parameters, at=at)

    def flight(self, flight_id: str) -> str:
        return self.to("flight", id=flight_id)

    def regulation(self, regulation_id: str) -> str:
        return self.to("regulation", id=regulation_id)

    def volume(self, name: str, **parameters: object) -> str:
        return self.to("volume", id=name, **parameters)

    def hotspot(self, overload: VolumeOverload, share: float | None = None) -> str:
        """Open the volume two hours before the worst window, with that window's flights."""
        worst = overload.excesses[0]
        return self.volume(
            overload.traffic_volume,
            start=format_utc(worst.start - 2 * HOUR),
            series="entries_60" if worst.threshold == "entries" else "occupancy",
            bar=format_utc(worst.start),
            share=share,
        )


def bar_links(page: str) -> Callable[[str, int], str]:
    """`page` has a query already. A chart has hundreds of bars, so it is encoded only once."""
    return lambda series, start: f"{page}&series={series}&bar={format_utc(start)}"
