"""The windows during a negotiation: how full each is, and the penalty for one entry too many.

A minute's more delay takes a flight out of one window of each series and into another. So the
penalties of a whole strip follow from two runs of windows for each series that it crosses.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.compiled import (
    Flags,
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    ints,
    kernel,
    subroutine,
)
from slotstream.allocation.optimiser.day import Part
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.optimiser.rolling.lanes import (
    LANES,
    Lanes,
    if_below,
    lane_numbers,
    least,
    lesser,
    load,
    store,
    total,
)
from slotstream.allocation.optimiser.rolling.strips import Strips

# A strip's way along a series: column j is in the last `length` windows up to `shift + j`.
_TRACK = np.dtype([("shift", "i4"), ("first_window", "i4"), ("end_window", "i4"), ("length", "i4")])
# In minutes. Far larger penalties would leave no digits for the costs.
_MAX_PENALTY = 1e5


class Congestion(NamedTuple):
    """Strip n has `tracks[first_track[n]:first_track[n + 1]]`."""

    first_track: Ints
    tracks: Records
    # The limits that some strip enters, and by limit what a minute costs there.
    limits: Ints
    scale: Floats
    # By window
    free: NDArray[np.float32]
    penalty: NDArray[np.float32]
    least_penalty: NDArray[np.float32]
    # By row: whether a window over it was overloaded when penalties last changed.
    crowded: Flags

    @classmethod
    def of(
        cls, part: Part, strips: Strips, penalties: Floats, scale: Floats, strip: Ints, taken: Ints
    ) -> "Congestion":
        """Book the columns `taken`, of each flight's `strip`. `penalties` are the least."""
        a, entries = part.a, strips.entries[: strips.strips["end_entry"][-1]]
        most_series = (a.limits["end_series"] - a.limits["first_series"]).max()
        unpaid = penalties.astype(np.float32)
        self = cls(
            first_track=ints(len(strips.strips) + 1),
            tracks=np.empty(most_series * len(entries), _TRACK),
            limits=np.flatnonzero(np.bincount(entries["limit"])),
            scale=scale,
            free=part.spare.astype(np.float32),
            penalty=unpaid.copy(),
            least_penalty=unpaid,
            crowded=np.zeros(len(a.start), np.bool_),
        )
        _set_up(a, strips, self, strip, taken, tuning.LEAST_PENALTY)
        return self


@kernel
def _set_up(
    a: Arrays, strips: Strips, out: Congestion, own: Ints, taken: Ints, least_penalty: float
) -> None:
    """A strip's tracks are listed series by series, which keeps those of one length together."""
    used = out.first_track[0] = 0
    for number, strip in enumerate(strips.strips):
        place, before = 0, -1
        while used > before:
            before = used
            for entry in strips.entries[strip["first_entry"] : strip["end_entry"]]:
                limit = a.limits[entry["limit"]]
                if limit["first_series"] + place < limit["end_series"]:
                    series, track = a.series[limit["first_series"] + place], out.tracks[used]
                    track["shift"] = entry["shift"] + series["first_window"] - series["first_row"]
                    track["first_window"] = series["first_window"]
                    track["end_window"], track["length"] = series["end_window"], series["length"]
                    used += 1
            place += 1
        out.first_track[number + 1] = used
    for f in range(len(taken)):
        book(out, own[f], taken[f], 1)
    for number in out.limits:
        for series in a.series[a.limits[number]["first_series"] : a.limits[number]["end_series"]]:
            for window in range(series["first_window"], series["end_window"]):
                out.least_penalty[window] += least_penalty * out.scale[number]
                out.penalty[window] = out.least_penalty[window]


@inlined
def _enter(c: Congestion, track: Record, after: int, last: int, entries: int) -> None:
    end = min(track["shift"] + last + 1, track["end_window"])
    for window in range(max(track["shift"] + after + 1, track["first_window"]), end, LANES):
        free = load(c.free, window)
        store(c.free, window, if_below(lane_numbers(c.free), end - window, free - entries, free))


@subroutine
def book(c: Congestion, strip: int, column: int, entries: int) -> None:
    for track in c.tracks[c.first_track[strip] : c.first_track[strip + 1]]:
        _enter(c, track, column - track["length"], column, entries)


@inlined
def shift(c: Congestion, strip: int, old: int, new: int) -> None:
    """Move a booking along its strip."""
    low, high, entries = min(old, new), max(old, new), 1 if new > old else -1
    for track in c.tracks[c.first_track[strip] : c.first_track[strip + 1]]:
        _enter(c, track, low, high, entries)
        _enter(c, track, low - track["length"], high - track["length"], -entries)


@subroutine
def toll(c: Congestion, strip: int, column: int, needed: int) -> float:
    """Return a column's penalties. It needs 1 free place in each window, or 0 if it is booked."""
    lanes = lane_numbers(c.free)
    paid = lanes * 0
    for track in c.tracks[c.first_track[strip] : c.first_track[strip + 1]]:
        after = track["shift"] + column + 1
        end = min(after, track["end_window"])
        for window in range(max(after - track["length"], track["first_window"]), end, LANES):
            penalty = if_below(load(c.free, window), needed, load(c.penalty, window), 0)
            paid = paid + if_below(lanes, end - window, penalty, 0)
    return float(total(paid))


@inlined
def rise(c: Congestion, strip: int, column: int, booked: int) -> Lanes:
    """Return by how much the penalties of each of these columns exceed those of the one before."""
    later, length = lane_numbers(c.free) + (column - booked), 0
    rises = needed_ahead = needed_behind = later * 0
    for track in c.tracks[c.first_track[strip] : c.first_track[strip + 1]]:
        if track["length"] != length:
            length = track["length"]
            # A flight needs no free place in the windows that hold it now.
            needed_ahead = if_below(later, 1, if_below(later, 1 - length, 1, 0), 1)
            needed_behind = if_below(later, 1 + length, if_below(later, 1, 1, 0), 1)
        low, high = track["first_window"] - LANES, track["end_window"]
        ahead = min(max(track["shift"] + column, low), high)
        behind = min(max(track["shift"] + column - length, low), high)
        rises = rises + (
            if_below(load(c.free, ahead), needed_ahead, load(c.penalty, ahead), 0)
            - if_below(load(c.free, behind), needed_behind, load(c.penalty, behind), 0)
        )
    return rises


@subroutine
def change_penalties(a: Arrays, c: Congestion, growth: float, step: float, decay: float) -> bool:
    """Raise those of the overloaded windows and let the others fall. Return whether any rose."""
    overloaded = False
    c.crowded[:] = False
    for number in c.limits:
        scale = c.scale[number]
        for series in a.series[a.limits[number]["first_series"] : a.limits[number]["end_series"]]:
            for window in range(series["first_window"], series["end_window"], LANES):
                free = load(c.free, window)
                if not decay and least(free) >= 0:
                    continue
                penalty = load(c.penalty, window)
                raised = lesser(penalty * (1 + growth) + step * scale, _MAX_PENALTY * scale)
                lowered = penalty - (penalty - load(c.least_penalty, window)) * decay
                store(c.penalty, window, if_below(free, 0, raised, lowered))
                if least(free) < 0:
                    overloaded, lanes = True, lane_numbers(c.free)
                    row = window + series["first_row"] - series["first_window"]
                    first = row + int(least(if_below(free, 0, lanes, LANES)))
                    last = row - int(least(if_below(free, 0, 0 - lanes, 0)))
                    c.crowded[first : last + series["length"]] = True
    return overloaded
