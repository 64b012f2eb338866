import pytest

from formats.samples import ARE, GAR, GSL, SLS, SPC, box, geojson, write
from slotstream.errors import InputError
from slotstream.formats.airspace import load_airspaces
from slotstream.formats.airspace.properties import Properties
from slotstream.geo.crossings import AirspaceIndex


def levels(airspaces):
    return {a.traffic_volume: [(b.min_fl, b.max_fl) for b in a.blocks] for a in airspaces}


def test_both_nest_pairs_give_the_same_sectors_and_find_their_other_half():
    write("a.sls", SLS.replace("\n", "\r\n"))
    write("g.gar", "#;AIRBLOCK;2\n" + GAR)
    sectors = load_airspaces([write("a.are", ARE)])
    assert sectors == load_airspaces([write("g.gsl", GSL)])
    assert levels(sectors) == {"WEST": [(0, 999)], "EASTL": [(0, 245)], "EASTU": [(245, 999)]}
    assert sectors[1].blocks[0].rings == (((2, 49), (4, 49), (4, 51), (2, 51)),)


def test_an_are_file_alone_takes_the_levels_of_its_headers():
    text = ARE.replace("2940 120\n", "2940 120,0\n")
    assert levels(load_airspaces([write("a.are", text)])) == {"W1": [(0, 999)], "E1": [(100, 200)]}


def test_collapsed_sectors_nest_in_any_order(caplog):
    spc = (
        SPC
        + "A;PART;;CS;2\nS;WEST;ES\nS;GONE;ES\nA;NONE;;CS;1\nS;GONE;ES\nA;WEST;;ES;1\nS;WEST;ES\n"
    )
    found = levels(load_airspaces([write("c.spc", spc), write("g.gsl", GSL), write("g.gar", GAR)]))
    assert found["ALL"] == [(0, 999), (0, 245), (245, 999)]
    assert "NONE" not in found
    assert "lack the shape of some members: PART (unknown members: GONE)" in caplog.text


def test_a_minus_cuts_an_airblock_out():
    write("a.are", ARE + "4 CORE\n2970 30\n2970 90\n3030 90\n3030 30\n")
    index = AirspaceIndex(load_airspaces([write("a.sls", "X + W1 0 400\nX - CORE 100 200\n")]))
    below, through = index.entries([[(0, 50, 0, fl), (400, 50, 2, fl)] for fl in (50, 150)], 1000)
    assert [(e.eto, e.exit) for e in below] == [(0, 400)]
    assert [(e.eto, e.exit) for e in through] == [(0, 100), (300, 400)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.are",
            ARE.replace("3060 0\n", ""),
            'line 1, field point count: "W1" announces 5 points, but 4',
        ),
        ("a.are", ARE.replace("3060 0", "9060 0"), "line 5, field latitude"),
        ("a.are", "Dear colleague,\nhere it is", "holds no record"),
        ("a.sls", SLS.replace("W1", "W2"), 'line 1: unknown outline "W2"'),
        ("a.sls", SLS.replace("245 999", "245 100"), "line 3, field upper level"),
        ("a.spc", "A;X;;CS\nS;Y;CS\nA;Y;;CS\nS;X;CS\n", 'line 1: "X" contains itself'),
        ("a.spc", "".join(f"A;G{n};;CS\nS;G{n + 1};CS\n" for n in range(999)), "nested over 64"),
    ],
    ids=range(7),
)
def test_a_fault_in_a_nest_file_is_located(name, text, message):
    files = {"a.are": ARE, "a.sls": SLS, name: text}
    with pytest.raises(InputError, match=message):
        load_airspaces([write(*file) for file in files.items()])


@pytest.mark.parametrize(
    "properties",
    [
        {"code": "A", "icao": "LF", "id": 7, "min_fl": 45, "max_fl": 245},
        {"Designator": "A", "LowerLimit": "4500 ft", "UpperLimit": "FL 245"},
        {"AV_AIRSPACE_ID": "A", "MIN_FLIGHT_LEVEL": "045", "MAX_FLIGHT_LEVEL": "245"},
        {"id": 1, "name": "A", "floor": 4500, "ceiling": 24500},
        {
            "name": "A",
            "lowerLimit": {"value": 4500, "unit": 1},
            "upperLimit": {"value": 245, "unit": 6},
        },
        {"IDENT": "A", "LOWER_VAL": 1371.6, "LOWER_UOM": "M", "UPPER_VAL": 245, "UPPER_UOM": "FL"},
    ],
)
def test_usual_property_names_and_units(properties):
    assert levels(load_airspaces([write("a.json", geojson(properties))])) == {"A": [(45, 245)]}


def test_features_may_differ_in_their_properties(caplog):
    text = geojson(
        {"code": "A", "min_fl": "GND", "max_fl": 100},
        {"code": "A", "lower": 200},
        {"name": "B", "bottom": 5, "top": "UNL"},
    )
    assert levels(load_airspaces([write("a.json", text)])) == {
        "A": [(0, 100), (200, 999)],
        "B": [(5, 999)],
    }
    assert "no upper level in 1 of the features" in caplog.text


def test_other_property_names_can_be_given():
    path = write("a.geojson", geojson({"nom": "A", "bas": 10, "haut": 20}))
    with pytest.raises(InputError, match="--name-property"):
        load_airspaces([path])
    assert levels(load_airspaces([path], named=Properties("nom", "bas", "haut"))) == {
        "A": [(10, 20)]
    }


def test_projected_coordinates_and_a_name_used_twice_are_refused():
    with pytest.raises(InputError, match="WGS 84"):
        load_airspaces([write("a.json", geojson({"code": "A"}, ring=box(4e5, 5e6, 5e5, 6e6)))])
    files = [write(f"{top}.json", geojson({"code": "A", "max_fl": top})) for top in (100, 200)]
    with pytest.raises(InputError, match='duplicate id "A"'):
        load_airspaces(files)


def test_the_only_pair_in_a_folder_need_not_share_a_name():
    both = load_airspaces([write("Airblock.gar", GAR), write("Sector.gsl", GSL)])
    assert load_airspaces(["Airblock.gar"]) == load_airspaces(["Sector.gsl"]) == both


@pytest.mark.parametrize(("outlines", "sectors"), [("a.are", "a.gsl"), ("a.gar", "a.sls")])
def test_either_file_of_outlines_finds_either_file_of_sectors(outlines, sectors):
    texts = {"a.are": ARE, "a.gar": GAR, "a.sls": SLS, "a.gsl": GSL}
    for named in [write(name, texts[name]) for name in (outlines, sectors)]:
        assert {a.traffic_volume for a in load_airspaces([named])} == {"WEST", "EASTL", "EASTU"}


def test_a_folder_may_hold_both_pairs_if_they_differ_only_by_rounding():
    for name, text in {"a.are": ARE, "a.sls": SLS, "a.gsl": GSL}.items():
        write(f"nest/{name}", text)
    write("nest/a.gar", GAR.replace("P;51;2", "P;51.0000000056;2"))
    assert load_airspaces(["nest"]) == load_airspaces(["nest/a.are", "nest/a.gsl"])
    write("nest/a.gar", GAR.replace("P;51;2", "P;51.1;2"))
    with pytest.raises(InputError, match="another shape; name only one"):
        load_airspaces(["nest"])


def named_by(*properties):
    return list(levels(load_airspaces([write("a.geojson", geojson(*properties))])))


@pytest.mark.parametrize(
    ("keys", "rows", "expected", "said"),
    [
        ("fir name", "F N, F S", ["N", "S"], "property name, and not by fir"),
        ("icao sector", "F N, F S", ["N", "S"], "property sector, and not by icao"),
        ("code name", "F N, F S", ["F"], "property code, and not by name"),
        ("fir name", "F Paris, G Brest", ["F", "G"], ""),
    ],
)
def test_the_more_specific_property_names_the_airspaces(caplog, keys, rows, expected, said):
    tables = [dict(zip(keys.split(), row.split(), strict=True)) for row in rows.split(",")]
    assert named_by(*tables) == expected
    assert said in caplog.text if said else "named by" not in caplog.text


def test_properties_that_cut_across_each_other_are_refused():
    with pytest.raises(InputError, match="fir and name group the features differently"):
        named_by(*({"fir": fir, "name": name} for fir, name in ("FN", "FS", "GN")))
