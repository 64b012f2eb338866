"""The addresses of pages. Ids may hold any character, so they go in the query, not the path."""

from dataclasses import dataclass
from urllib.parse import urlencode

from slotstream.network.times import format_utc


def address(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe=':')}" if given else path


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
