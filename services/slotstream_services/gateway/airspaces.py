"""A run's airspaces: reading an upload, and keeping them ready for estimating entries."""

import tempfile
from collections import OrderedDict
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path

from sqlalchemy import Connection

from slotstream.errors import InputError, InputErrors
from slotstream.formats.airspace.geojson import read_geojson
from slotstream.formats.messages.translation import Translator
from slotstream.formats.reading import Reading
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.navigation import Navigation
from slotstream.network import events as ev
from slotstream.network.airspaces import Airspace
from slotstream.network.flights import FlightPlan
from slotstream.planning.detours import Detours
from slotstream_services.gateway.offers import accepted_regulations, route_offers
from slotstream_services.store.runs import Run, airspaces_version, load_airspaces

_RUNS_KEPT = 4


def read_upload(body: bytes) -> tuple[tuple[Airspace, ...], list[str]]:
    """Return the airspaces of a GeoJSON document, and any warnings."""
    # The reader also unpacks archives, which would get round the limit on size.
    if not body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        raise InputError("expected a GeoJSON FeatureCollection in UTF-8")
    reading = Reading()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "airspaces.geojson")
        path.write_bytes(body)
        try:
            found = read_geojson(path, reading)
            reading.raise_faults()
        except InputError as error:
            fault = error.faults[0] if isinstance(error, InputErrors) else error
            raise InputError(fault.problem, line=fault.line, field=fault.field) from None
    return found, [warning.problem for warning in reading.warnings]


class _Prepared:
    def __init__(
        self, shapes: tuple[Airspace, ...], stamp: int | None, navigation: Navigation
    ) -> None:
        self.shapes, self.stamp, self._navigation = shapes, stamp, navigation
        self.index = AirspaceIndex(shapes)

    @cached_property
    def detours(self) -> Detours:
        return Detours(self.shapes, self._navigation)


class AirspaceCache:
    """The airspaces of the last few runs, ready for use. The caller holds a lock."""

    def __init__(self, navigation: Navigation | None = None) -> None:
        self._navigation = navigation or Navigation()
        self._kept: OrderedDict[str, _Prepared] = OrderedDict()

    def translator(self, connection: Connection, run: Run, now: int) -> Translator:
        """Return a translator that reads from the store only what its plans turn out to need."""
        prepared = cache(lambda: self._prepared(connection, run.run_id))
        regulations = cache(lambda: accepted_regulations(connection, run))

        def add_detours(plan: FlightPlan) -> FlightPlan:
            if not (plan.entries and run.settings.propose_reroutes and regulations()):
                return plan
            return prepared().detours.add([plan], regulations())[0]

        rules = run.settings.rules
        return Translator(
            run.run_id, now, rules, lambda: prepared().index, add_detours, self._navigation
        )

    def offers(
        self, connection: Connection, run: Run, now: int, new: Sequence[ev.Event]
    ) -> list[ev.RoutesOffered]:
        """Return the detours that a request's regulations bring to flights that are filed."""
        regulations = (each.regulation for each in new if isinstance(each, ev.RegulationStatement))
        volumes = {regulation.traffic_volume for regulation in regulations}
        if not (volumes and run.settings.propose_reroutes):
            return []
        prepared = self._prepared(connection, run.run_id)
        if volumes := volumes & {shape.traffic_volume for shape in prepared.shapes}:
            return list(route_offers(connection, run, now, new, volumes, prepared.detours))
        return []

    def _prepared(self, connection: Connection, run_id: str) -> _Prepared:
        # Another gateway may have loaded new ones.
        stamp = airspaces_version(connection, run_id)
        kept = self._kept.pop(run_id, None)
        if kept is None or kept.stamp != stamp:
            kept = _Prepared(load_airspaces(connection, run_id), stamp, self._navigation)
        self._kept[run_id] = kept
        if len(self._kept) > _RUNS_KEPT:
            self._kept.popitem(last=False)
        return kept
