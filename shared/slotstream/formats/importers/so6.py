"""Makes flights of SO6 tracks, correcting what can be corrected beyond doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from slotstream.formats.importers.job import LONGEST_FLIGHT_S, Job, operator_of, position_of
from slotstream.formats.importers.so6_segments import So6Flight, read_segments
from slotstream.geo.tracks import LATITUDE, LEVEL, LONGITUDE, TIME, Floats, Track, distance_nm
from slotstream.network.flights import FlightPlan
from slotstream.network.times import DAY, END, HOUR, MINUTE, floor_to, to_datetime

_HIGHEST_FL = 700
_JITTER_S = MINUTE
_LONGEST_STEP_OVER_MIDNIGHT_S = 3 * HOUR
_NEAR_AIRPORT_NM = 30
# A segment is a straight line on the map, as an outline is. A longer one than this spans a gap in
# the record, across which a great circle is the better guess.
_STRAIGHT_NM = 1000


def import_so6(paths: Sequence[Path], job: Job) -> list[FlightPlan]:
    """Read tracks as flights, with ETOT at the first point and ETA at the last."""
    flights: dict[str, So6Flight] = {}
    faulty: set[str] = set()
    for path in paths:
        read_segments(path, job, flights, faulty)
    job.settle_faults()
    per_degree = 60
    if _is_in_degrees(list(islice(flights.values(), 200))):
        per_degree = 1
        job.report.notes.append(
            "positions fit the airports as degrees, not minutes, and were read so"
        )

    plans: list[FlightPlan] = []
    airborne = broken = other_days = 0

    def tracks() -> Iterator[Track]:
        nonlocal airborne, broken, other_days
        for flight_id, flight in flights.items():
            if flight.misses(job.day):
                other_days += 1
                job.other_days.add(to_datetime(int(flight.segments[:, 1].min())).date())
            elif flight_id in faulty:
                job.report.leave_out("flight with a faulty row", flight.place)
            elif (track := _track(flight, job, per_degree)) is None:
                continue
            elif job.day and to_datetime(int(track[0, TIME])).date() != job.day:
                other_days += 1
                job.other_days.add(to_datetime(int(track[0, TIME])).date())
            else:
                airborne += track[0, LEVEL] > 100
                broken += np.diff(track[:, TIME]).max() > DAY / 2
                plans.append(_plan(flight, track, job.taxi_min))
                yield track

    entries = job.index.entries(tracks(), _STRAIGHT_NM)
    job.report.notes.append(f"SO6 has no off-block times; EOBT is take-off less {job.taxi_min} min")
    if not job.airspaces:
        job.report.notes.append("without --airspace, flights enter only their airports")
    if airborne:
        job.report.notes.append(f"{airborne:,} tracks begin above FL100; ETOT is their first point")
    if broken:
        job.report.notes.append(f"{broken:,} tracks have a gap of over 12 hours, and are kept")
    if other_days:
        job.report.notes.append(f"{other_days:,} flights take off on other days than {job.day}")
    return [replace(plan, entries=found) for plan, found in zip(plans, entries, strict=True)]


def _is_in_degrees(flights: Sequence[So6Flight]) -> bool:
    """Tell a file that was converted to degrees, whose tracks would else lie off West Africa."""
    if any(
        (np.abs(flight.segments[:, [2, 3, 6, 7]]) > (90, 180, 90, 180)).any() for flight in flights
    ):
        return False
    near = [
        any(distance_nm(airport, point) < _NEAR_AIRPORT_NM for point in flight.segments[:, 2:4])
        for flight in flights
        if (airport := position_of(flight.adep))
    ]
    return 4 * sum(near) > len(near)


def _track(flight: So6Flight, job: Job, per_degree: int) -> Track | None:
    segments, corrections = flight.segments, []
    if len(distinct := dict.fromkeys(map(bytes, segments))) < len(segments):
        segments = np.frombuffer(b"".join(distinct)).reshape(-1, 9)
        corrections.append("repeated segments dropped")
    ordered = _in_order(segments)
    if not np.array_equal(ordered, segments):
        corrections.append("segments put in order")
    track = ordered[:, 1:].reshape(-1, 4).copy()
    track[:, [LATITUDE, LONGITUDE]] /= per_degree

    steps = np.diff(track[:, TIME])
    # A date that was not advanced shows as a step of nearly a day back, and then forward again
    # if later lines have it right.
    wrapped = (steps >= -DAY) & (steps < _LONGEST_STEP_OVER_MIDNIGHT_S - DAY)
    if wrapped.any() and not ((steps > DAY / 2) & (steps < DAY)).any():
        days = np.cumsum(wrapped.astype(float))
        days -= np.cumsum((days > 0) & (steps >= DAY))
        track[1:, TIME] += days * DAY
        corrections.append("date advanced at midnight")
    latest = np.maximum.accumulate(track[:, TIME])
    behind = (latest - track[:, TIME]).max()
    if behind > _JITTER_S:
        job.report.leave_out(
            "time runs backwards along the track", flight.place, f"by {behind:.0f} s"
        )
        return None
    if behind:
        track[:, TIME] = latest
        corrections.append("step back in time of up to a minute removed")
    if latest[-1] - latest[0] > LONGEST_FLIGHT_S or latest[0] < DAY or latest[-1] >= END:
        job.report.leave_out("track lasts over 24 hours, or is outside 1970 to 2099", flight.place)
        return None
    if latest[-1] == latest[0]:
        job.report.leave_out("track is a single point", flight.place)
        return None
    if (spike := track[:, LEVEL] > _HIGHEST_FL).any():
        if spike.all():
            job.report.leave_out(f"every level is above FL{_HIGHEST_FL}", flight.place)
            return None
        track[spike, LEVEL] = np.interp(latest[spike], latest[~spike], track[~spike, LEVEL])
        corrections.append(f"level above FL{_HIGHEST_FL} replaced from its neighbours")
    for correction in corrections:
        job.report.correct(correction, flight.place)
    return track


def _in_order(segments: Floats) -> Floats:
    """Order by sequence number, or else as in the file unless order of time joins up better."""
    sequence = segments[:, 0]
    if len(set(sequence.tolist())) == len(sequence):
        return segments[np.argsort(sequence)]
    by_time = segments[np.lexsort((segments[:, 5], segments[:, 1]))]

    def breaks(rows: Floats) -> int:
        return int(np.count_nonzero(rows[1:, 1] != rows[:-1, 5]))

    return by_time if (breaks(by_time), 0) < (breaks(segments), _runs_back(segments)) else segments


def _runs_back(segments: Floats) -> int:
    steps = np.diff(segments[:, 1])
    return int(((steps < 0) & (steps > _LONGEST_STEP_OVER_MIDNIGHT_S - DAY)).any())


def _plan(flight: So6Flight, track: Track, taxi_min: int) -> FlightPlan:
    return FlightPlan(
        flight.place.id,
        flight.adep,
        flight.ades,
        eobt=floor_to(int(track[0, TIME])) - taxi_min * MINUTE,
        eta=int(track[-1, TIME]),
        callsign=flight.callsign,
        taxi_min=taxi_min,
        operator=operator_of(flight.callsign),
        aircraft_type=flight.aircraft_type,
    )
