"""Finds when tracks enter and leave airspaces, by exact intersection in three dimensions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from slotstream.geo.tracks import (
    LATITUDE,
    LEVEL,
    LONGITUDE,
    TIME,
    Floats,
    Track,
    between,
    lengths_nm,
)
from slotstream.network.airspaces import Airspace, Ring
from slotstream.network.fields import MAX_ENTRIES
from slotstream.network.flights import Entry

Indices = NDArray[np.intp]

# Outlines are straight in longitude and latitude. So is a piece of great circle this short, to
# within 0.3 NM at European latitudes.
_PIECE_NM = 60.0
# Bounds the memory of one vectorised step.
_BATCH_POINTS = 10_000
# Grazing a corner is no passage, and the seam between two parts of an airspace is no exit.
_LEAST_S = 1.0


class AirspaceIndex:
    """Airspaces, prepared once for any number of tracks.

    An airblock holds its lower level and not its upper one, so a flight that cruises on the
    boundary between two is in the higher.
    """

    def __init__(self, airspaces: Sequence[Airspace]) -> None:
        self._volumes = [airspace.traffic_volume for airspace in airspaces]
        # Stacked and collapsed sectors share their outlines, which are intersected only once.
        uses: dict[tuple[Ring, ...], list[tuple[int, float, float]]] = {}
        for number, airspace in enumerate(airspaces):
            for block in airspace.blocks:
                uses.setdefault(block.rings, []).append((number, block.min_fl, block.max_fl))
        outlines, layers = [], []
        for rings, stack in uses.items():
            for outline in _with_copies_across_antimeridian(rings):
                outlines.append(outline)
                layers.append(stack)
        self._outlines = np.array(outlines, dtype=object)
        shapely.prepare(self._outlines)
        self._outline_tree = shapely.STRtree(self._outlines)
        self._layers = np.array([layer for stack in layers for layer in stack]).reshape(-1, 3)
        self._layer_count = np.array([len(stack) for stack in layers], dtype=np.intp)
        self._first_layer = np.cumsum(self._layer_count) - self._layer_count

        all_rings, ring_outline = shapely.get_rings(self._outlines, return_index=True)
        corners, corner_ring = shapely.get_coordinates(all_rings, return_index=True)
        joined = np.flatnonzero(corner_ring[:-1] == corner_ring[1:])
        self._edges = np.stack([corners[joined], corners[joined + 1]], axis=1)
        self._edge_outline = ring_outline[corner_ring[joined]]
        self._edge_tree = shapely.STRtree(shapely.linestrings(self._edges))

    def entries(self, tracks: Iterable[Track], straight_nm: float = 0) -> list[tuple[Entry, ...]]:
        """Return each track's passages in order of time, with a further one for each re-entry.

        Legs follow great circles. Those up to `straight_nm` are straight in longitude and latitude.
        """
        return [found for batch in _batches(tracks) for found in self._entries(batch, straight_nm)]

    def _entries(self, tracks: list[Track], straight_nm: float) -> list[tuple[Entry, ...]]:
        found: list[list[Entry]] = [[] for _ in tracks]
        starts, ends, track_of = _pieces(tracks, straight_nm)
        if len(starts) and len(self._outlines):
            piece, outline, since, until = self._lateral_spans(starts, ends)
            span, rank = _expand(self._layer_count[outline])
            piece, layers = piece[span], self._layers[self._first_layer[outline[span]] + rank]
            low, high = _level_spans(starts[piece, LEVEL], ends[piece, LEVEL], layers)
            since, until = np.maximum(since[span], low), np.minimum(until[span], high)
            inside = since < until
            piece, airspace = piece[inside], layers[inside, 0].astype(np.intp)
            begins, lasts = starts[piece, TIME], ends[piece, TIME] - starts[piece, TIME]
            times = begins + lasts * since[inside], begins + lasts * until[inside]
            for track, number, eto, left in _passages(track_of[piece], airspace, *times):
                found[track].append(Entry(self._volumes[number], eto, left))
        return [within_limit(entries) for entries in found]

    def _lateral_spans(
        self, starts: Floats, ends: Floats
    ) -> tuple[Indices, Indices, Floats, Floats]:
        """Cut each piece where it crosses an outline, and keep the parts whose middle is inside."""
        origin = starts[:, [LONGITUDE, LATITUDE]]
        step = ends[:, [LONGITUDE, LATITUDE]] - origin
        lines = shapely.linestrings(np.stack([origin, origin + step], axis=1))

        piece, edge = self._edge_tree.query(lines)
        corner = self._edges[edge, 0]
        side, offset = self._edges[edge, 1] - corner, corner - origin[piece]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            turn = _cross(step[piece], side)
            share, along_edge = _cross(offset, side) / turn, _cross(offset, step[piece]) / turn
        # A cut too many does no harm, whereas one lost to rounding at a corner would.
        cuts = (share > 0) & (share < 1) & (along_edge > -1e-9) & (along_edge < 1 + 1e-9)

        near_piece, near_outline = self._outline_tree.query(lines)
        piece = np.concatenate([near_piece, piece[cuts]])
        outline = np.concatenate([near_outline, self._edge_outline[edge[cuts]]])
        since = np.concatenate([np.zeros(len(near_piece)), share[cuts]])
        order = np.lexsort((since, outline, piece))
        piece, outline, since = piece[order], outline[order], since[order]
        until = np.roll(since, -1)
        until[until == 0] = 1.0  # The next part starts another piece or outline.
        middle = origin[piece] + step[piece] * ((since + until) / 2)[:, None]
        inside = shapely.intersects_xy(self._outlines[outline], middle[:, 0], middle[:, 1])
        return piece[inside], outline[inside], since[inside], until[inside]


def within_limit(entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Drop re-entries, which never count, if a plan could not hold them all."""
    if len(entries) > MAX_ENTRIES:
        first = {entry.traffic_volume: entry for entry in reversed(entries)}
        return tuple(entry for entry in entries if first[entry.traffic_volume] is entry)
    return tuple(entries)


def _with_copies_across_antimeridian(rings: tuple[Ring, ...]) -> Iterator[shapely.Polygon]:
    shell, *holes = (np.array([*ring, ring[0]]) for ring in rings)
    # Read flatly, an outline that was not cut at 180 degrees would span the rest of the world.
    # Only one with no other corners than on that meridian is meant to.
    remoteness = np.abs(shell[:, 0])
    if 90 < remoteness.min() < 175 and np.abs(np.diff(shell[:, 0])).max() > 180:
        for ring in (shell, *holes):
            ring[:, 0] %= 360
    west, east = shell[:, 0].min(), shell[:, 0].max()
    for shift, wanted in ((0, True), (360, west < -170), (-360, east > 170)):
        if wanted:
            by = np.array([shift, 0])
            yield shapely.Polygon(shell + by, [hole + by for hole in holes])


def _batches(tracks: Iterable[Track]) -> Iterator[list[Track]]:
    batch, points = [], 0
    for track in tracks:
        batch.append(track)
        points += len(track) + 10  # about the pieces that long legs add
        if points >= _BATCH_POINTS:
            yield batch
            batch, points = [], 0
    if batch:
        yield batch


def _expand(counts: Indices) -> tuple[Indices, Indices]:
    """Repeat each index by its count, and number the repeats."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def _pieces(tracks: list[Track], straight_nm: float) -> tuple[Floats, Floats, Indices]:
    """Return the start, end and track of the short, straight pieces that make up the legs."""
    points = np.concatenate([np.asarray(track, dtype=float).reshape(-1, 4) for track in tracks])
    points[:, LEVEL] = np.maximum(points[:, LEVEL], 0)  # Pressure altitude may be below zero.
    points[:, LONGITUDE] -= 360 * np.round(points[:, LONGITUDE] / 360)
    track_of, _ = _expand(np.array([len(track) for track in tracks]))
    legs = np.flatnonzero((np.diff(track_of) == 0) & (np.diff(points[:, TIME]) > 0))
    lengths = lengths_nm(points[legs], points[legs + 1])
    counts = (lengths // _PIECE_NM).astype(np.intp) + 1
    leg, rank = _expand(counts)
    starts, ends = points[legs[leg]], points[legs[leg] + 1]
    inner = np.flatnonzero(rank)
    shares, steps = rank[inner] / counts[leg[inner]], ends[inner] - starts[inner]
    straight = (lengths[leg[inner]] <= straight_nm) & (np.abs(steps[:, LONGITUDE]) < 180)
    starts[inner] = np.where(
        straight[:, None],
        starts[inner] + steps * shares[:, None],
        between(starts[inner], ends[inner], shares),
    )
    ends[inner - 1] = starts[inner]
    ends[:, LONGITUDE] -= 360 * np.round((ends[:, LONGITUDE] - starts[:, LONGITUDE]) / 360)
    return starts, ends, track_of[legs[leg]]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _level_spans(first: Floats, last: Floats, layers: Floats) -> tuple[Floats, Floats]:
    """Return the shares of each piece between which it is at its layer's levels."""
    level_flight = first == last
    climb = np.where(level_flight, 1.0, last - first)
    at_floor, at_ceiling = (layers[:, 1] - first) / climb, (layers[:, 2] - first) / climb
    within = (layers[:, 1] <= first) & (first < layers[:, 2])
    return (
        np.where(level_flight, 0.0, np.minimum(at_floor, at_ceiling)),
        np.where(level_flight, within, np.maximum(at_floor, at_ceiling)),
    )


def _passages(
    track: Indices, airspace: Indices, since: Floats, until: Floats
) -> Iterator[tuple[int, int, int, int]]:
    """Join the spans of time that touch or overlap, for each track and airspace."""
    if not len(track):
        return
    order = np.lexsort((since, airspace, track))
    track, airspace, since, until = track[order], airspace[order], since[order], until[order]
    new_pair = np.concatenate([[True], (np.diff(track) != 0) | (np.diff(airspace) != 0)])
    # Lifting each pair above the one before lets one running maximum serve them all.
    lift = np.cumsum(new_pair) * (until.max() - since.min() + 2 * _LEAST_S)
    reach = np.maximum.accumulate(until + lift) - lift
    firsts = np.flatnonzero(new_pair | (since > np.roll(reach, 1) + _LEAST_S))
    left = np.maximum.reduceat(until, firsts)
    lasting = left - since[firsts] >= _LEAST_S
    firsts, left = firsts[lasting], left[lasting]
    rows = np.column_stack([track[firsts], airspace[firsts], since[firsts], left])
    whole = np.rint(rows).astype(np.int64)
    yield from map(tuple, whole[np.lexsort((whole[:, 1], whole[:, 2]))].tolist())
