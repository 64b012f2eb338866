"""Gives the flights of a list the entries of the routes that they filed."""

from collections.abc import Sequence

from slotstream.formats.importers.job import Job
from slotstream.formats.importers.report import Place
from slotstream.formats.reading import counted
from slotstream.geo.following import follow, with_entries
from slotstream.geo.profile import Profile
from slotstream.network.flights import FlightPlan

_BATCH = 1000


def follow_routes(
    plans: Sequence[FlightPlan], places: Sequence[Place], job: Job
) -> list[FlightPlan]:
    """A plan stays as it is without a route, or if it is not known where that begins or ends."""
    result = list(plans)
    routed = [at for at, plan in enumerate(plans) if plan.icao_route or plan.flight_rules == "V"]
    if not job.airspaces:
        if any(plan.icao_route for plan in plans):
            job.report.notes.append("routes are kept, but give no entries without --airspace")
        return result
    partly = 0
    for first in range(0, len(routed), _BATCH):
        profiles: dict[int, Profile] = {}
        for at in routed[first : first + _BATCH]:
            if (followed := follow(plans[at], job.navigation)) is None:
                continue
            profiles[at] = followed.profile()
            if plans[at].flight_rules != "V" and (notes := followed.notes(job.navigation)):
                partly += 1
                reason = "route followed only in part; the rest is taken as direct"
                job.report.correct(reason, places[at], "; ".join(notes))
        made = with_entries([plans[at] for at in profiles], profiles.values(), job.index)
        for at, plan in zip(profiles, made, strict=True):
            result[at] = plan
    if count := sum(plan.estimated and plan.flight_rules != "V" for plan in result):
        job.report.notes.append(f"the entries of {counted(count, 'flight')} follow the route filed")
    if partly and job.navigation.is_empty:
        job.report.notes.append("named points and airways are followed only with --navdata")
    return result
