"""Where demand will exceed capacity, and a regulation for one such place."""

from dataclasses import dataclass
from functools import partial
from heapq import merge

from pydantic import Field

from slotstream.analysis.overloads import VolumeOverload, find_overloads, worst_first
from slotstream.analysis.proposals import propose
from slotstream.errors import InputError
from slotstream.network.fields import Name, Text
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, Instant
from slotstream_services.monitor.links import Links
from slotstream_services.monitor.questions import adding
from slotstream_services.monitor.run_traffic import RunTraffic, TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, NotInRun, RunInfo, read_time, run_info
from slotstream_services.store.snapshot.run import RunSnapshot

_FOREVER = 2**62


class ShareQuery(AtQuery):
    share: float | None = Field(
        None,
        ge=0,
        le=10,
        description="A volume that declares no capacity has this share of its busiest planned hour",
    )


class HotspotsQuery(ShareQuery):
    hours: int = Field(4, ge=1, le=48, description="How far to look ahead")
    created: bool = Field(False, description="Only the overloads that ATFM delay creates")


class ProposalQuery(ShareQuery):
    traffic_volume: Name
    start: Text = Field("", description="A time in the hotspot, if it is not to be the worst")


@dataclass(frozen=True)
class HotspotsView:
    """The period is null for a whole day. `share` is null where no capacity is assumed."""

    run: RunInfo
    start: Instant | None
    end: Instant | None
    share: float | None
    volumes: int
    volumes_declared: int
    hotspots: list[VolumeOverload]


@dataclass(frozen=True)
class ProposalView:
    """`queue` is the most flights that would wait at once. `what_if` is the page that tries it."""

    run: RunInfo
    hotspot: VolumeOverload
    regulation: Regulation
    peak_demand: int
    queue: int
    what_if: str


def hotspots(cache: TrafficCache, snapshot: RunSnapshot, query: HotspotsQuery) -> HotspotsView:
    """Where demand will exceed capacity, the most flights over first."""
    traffic, now = cache.traffic(snapshot), snapshot.now
    capacities, table = traffic.capacities_with(query.share), traffic.table
    declared = [volume for volume in table.volumes if volume in capacities.declared]
    others = [volume for volume in table.volumes if volume not in capacities.declared]
    find = partial(find_overloads, table, capacities, traffic.regulations, (now or 0, _FOREVER))
    # Another share changes nothing where a capacity is declared.
    found = merge(
        traffic.remembered(("hotspots", now), partial(find, declared)),
        traffic.remembered(("assumed hotspots", now, capacities.share), partial(find, others)),
        key=worst_first,
    )
    end = None if now is None else now + query.hours * HOUR
    shown = (each for each in found if end is None or each.start < end)
    return HotspotsView(
        run_info(snapshot),
        now,
        end,
        capacities.share,
        len(table.volumes),
        len(declared),
        [each for each in shown if each.created_by_delay or not query.created],
    )


def volume_hotspots(
    traffic: RunTraffic, volume: str, share: float | None, since: int | None
) -> list[VolumeOverload]:
    capacities, period = traffic.capacities_with(share), (since or 0, _FOREVER)
    return find_overloads(traffic.table, capacities, traffic.regulations, period, [volume])


def proposal(cache: TrafficCache, snapshot: RunSnapshot, query: ProposalQuery) -> ProposalView:
    """The regulation that `slotstream regulate` would propose for a hotspot."""
    traffic, info, volume = cache.traffic(snapshot), run_info(snapshot), query.traffic_volume
    found = volume_hotspots(traffic, volume, query.share, snapshot.now)
    if query.start:
        # The traffic may have moved a little since the hotspot was shown.
        time = read_time(query.start, info.day, "start")
        found = [each for each in found if each.start - HOUR <= time < each.end + HOUR]
        found.sort(key=lambda each: max(each.start - time, time - each.end + 1, 0))
    if not found:
        raise NotInRun(f"{volume!r} has no hotspot {'at that time' if query.start else 'ahead'}")
    capacities = traffic.capacities_with(query.share)
    proposed = propose(traffic.table, capacities, traffic.regulations, found[0], snapshot.now)
    if proposed is None:
        names = ", ".join(found[0].regulations)
        why = f"it is regulated by {names}; try a change" if names else "its flights have entered"
        raise InputError(f"no new regulation would help {volume} at that time: {why}")
    regulation, links = proposed.regulation, Links(snapshot.run.run_id, snapshot.at)
    address = links.to("what-if", **adding(regulation), share=query.share)
    return ProposalView(info, found[0], regulation, proposed.peak_demand, proposed.queue, address)
