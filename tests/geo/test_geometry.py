import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from slotstream.geo.airports import find_airport
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.great_circle import great_circle_track
from slotstream.geo.tracks import LEVEL, TIME, distance_nm
from slotstream.network.airspaces import Airblock, Airspace


def box(west, south, east, north):
    return (west, south), (east, south), (east, north), (west, north)


def passages(track, straight_nm=0, **blocks):
    index = AirspaceIndex([Airspace(name, tuple(parts)) for name, parts in blocks.items()])
    (entries,) = index.entries([np.array(track, dtype=float)], straight_nm)
    return [(entry.traffic_volume, entry.eto, entry.exit) for entry in entries]


def along_equator(west, east, first_fl=300, last_fl=300):
    return [(0, 0, west, first_fl), (1000, 0, east, last_fl)]


def test_airports_are_found_by_either_code():
    assert find_airport("ams") is find_airport("EHAM")
    assert find_airport("MLH").icao == "LFSB"
    assert find_airport("ZZZZ") is None
    assert distance_nm((0, 0), (1, 0)) == pytest.approx(60, abs=0.1)


def test_a_climb_enters_through_the_floor_and_a_boundary_level_is_the_higher_sectors():
    ring = (box(0, -1, 10, 1),)
    stack = {"LOW": [Airblock(ring, 0, 245)], "HIGH": [Airblock(ring, 245, 999)]}
    assert passages(along_equator(0, 10, 145, 345), **stack) == [
        ("LOW", 0, 500),
        ("HIGH", 500, 1000),
    ]
    assert passages(along_equator(0, 10, 245, 245), **stack) == [("HIGH", 0, 1000)]


def test_a_hole_makes_a_re_entry_but_a_seam_or_an_overlap_does_not():
    holed = Airblock((box(1, -2, 5, 2), box(2, -1, 3, 1)), 0, 999)
    others = [Airblock((box(west, -1, east, 1),), 0, 999) for west, east in ((5, 8), (6, 7))]
    assert passages(along_equator(0, 10), A=[holed, *others]) == [("A", 100, 200), ("A", 300, 800)]


def test_grazing_a_corner_is_no_passage():
    assert not passages(along_equator(0, 10), A=[Airblock((((5, 0), (6, 1), (4, 1)),), 0, 999)])


def test_the_antimeridian_is_crossed_the_short_way():
    boxes = {"E": box(176, -1, 180, 1), "W": box(-180, -1, -177, 1), "FAR": box(-9, -1, 9, 1)}
    blocks = {name: [Airblock((ring,), 0, 999)] for name, ring in boxes.items()}
    assert passages(along_equator(175, -175), **blocks) == [("E", 100, 500), ("W", 500, 800)]


def test_an_outline_across_the_antimeridian_does_not_cover_the_rest_of_the_world():
    blocks = {"PACIFIC": [Airblock((box(170, -1, -177, 1),), 0, 999)]}
    assert passages(along_equator(175, -175), **blocks) == [("PACIFIC", 0, 800)]
    blocks["WORLD"] = [Airblock((box(-180, -90, 180, 90),), 0, 999)]
    assert passages(along_equator(0, 10), **blocks) == [("WORLD", 0, 1000)]


def test_a_long_leg_follows_the_great_circle_unless_it_is_to_be_straight():
    track, north = (
        [(0, 50, -60, 350), (9000, 50, 0, 350)],
        [Airblock((box(-40, 53, -20, 60),), 0, 999)],
    )
    assert len(passages(track, NORTH=north)) == 1
    assert not passages(track, 9999, NORTH=north)


def test_an_estimated_track_climbs_cruises_and_descends():
    track = great_circle_track([(0, 0), (0, 5), (5, 5)], 100, 5100, 330)
    assert track[:, LEVEL].tolist() == [0, 330, 330, 330, 0]
    assert track[[0, 2, 4], TIME] == pytest.approx([100, 2600, 5100])
    assert great_circle_track([(0, 0), (0, 1)], 0, 900, 330)[:, LEVEL].max() < 100


POSITION = st.tuples(st.integers(-20, 20), st.integers(-20, 20))


@given(
    st.lists(POSITION, min_size=3, max_size=7, unique=True),
    st.lists(st.tuples(POSITION, st.integers(0, 400)), min_size=2, max_size=4),
)
def test_passages_agree_with_sampling_each_second(corners, points):
    ring = tuple((x / 10, y / 10) for x, y in corners)
    track = np.array(
        [
            (600 * n, y / 9.7 + 0.013, x / 9.3 + 0.007, fl + 0.5)
            for n, ((x, y), fl) in enumerate(points)
        ]
    )
    found = passages(track, 9999, A=[Airblock((ring,), 100, 300)])
    times = np.arange(0.5, track[-1, TIME])
    lat, lon, level = (np.interp(times, track[:, TIME], track[:, column]) for column in (1, 2, 3))
    sampled = (
        shapely.intersects_xy(shapely.Polygon(ring), lon, lat) & (level >= 100) & (level < 300)
    )
    exact = sum(((times > eto) & (times < left) for _, eto, left in found), np.zeros(len(times)))
    # Rounding to seconds may move either end of a passage, or drop one that lasts no longer.
    assert np.count_nonzero(exact != sampled) <= 1 + np.count_nonzero(np.diff(sampled))
