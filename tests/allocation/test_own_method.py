"""A user's own method, as docs/reference/library.md describes it."""

from collections import Counter

import pytest

import slotstream
from slotstream.allocation.registry import offering
from support.builders import flight, regulation
from support.engine_driver import EngineDriver

FLIGHTS = (
    flight("A", "09:00", {"S": "10:01"}),
    flight("B", "09:00", {"S": "10:02"}),
    flight("SAR", "09:00", {"S": "10:12"}, exempt=True),
)
DAY = slotstream.Scenario(FLIGHTS, (regulation("R", "S", "10:00", "11:00", 6),))


class ByWindows:
    """First planned, first served, from the constraints alone."""

    name = "by windows"

    def allocate(self, problem):
        load, delays_s = Counter(), {}
        for each in problem.flights:
            for delay_s in problem.delays(each):
                windows = problem.windows(each, delay_s)
                if all(load[window] < window.room for window in windows):
                    break
            load.update(windows)
            delays_s[each.flight_id] = delay_s
        return delays_s


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "paper"},
        {"capacity.rolling.tolerances": "0,0,0"},
        {"policy": "paper", "max_delay_min": 5},
    ],
)
def test_the_view_has_all_that_a_built_in_method_knows(options):
    own, built_in = (
        slotstream.solve(DAY, method, options=options) for method in (ByWindows, "fpfs")
    )
    assert own.allocations.equals(built_in.allocations)
    assert own.summary["delayed"] + own.summary["cancelled"] == 1
    assert (own.summary["method"], own.summary["cost_min"]) == (
        "by-windows",
        built_in.summary["cost_min"],
    )


def test_an_entry_point_is_a_name_even_for_the_gateway(tmp_path, monkeypatch):
    from slotstream.revision.settings import named_settings

    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[slotstream.methods]\nlate = late_method:late\n")
    (tmp_path / "late_method.py").write_text(
        "def late(p):\n    return {f.flight_id: 3600 for f in p.flights}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert slotstream.solve(DAY, "late").summary["primary_delay_min"] == 120
    assert named_settings({"method": "late"}, own_code=False).allocation.method == "late"


@pytest.mark.parametrize(
    ("answer", "says"),
    [
        ({"A": 0, "B": 0}, "R has 2 entries for 1 slots at 2025-07-11T10:00"),
        ({"A": 0}, "B was given no delay"),
        ({"A": 0, "B": 1080, "SAR": 60}, "'SAR' is not the id of a flight that can be moved"),
        ({"A": 0, "B": 1085}, "do not allow B a delay of 1085 s"),
        ({"A": 0, "B": None}, "do not allow B to be cancelled"),
        ({"A": 0, "B": "late"}, "expected whole seconds"),
        ([0, 1080], "expected delays by flight id"),
    ],
)
@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
def test_a_wrong_answer_is_named_and_never_replaced(run, answer, says):
    def wrong(problem):
        return answer

    with pytest.raises(
        slotstream.SlotstreamError, match=f"method wrong gave a wrong answer: .*{says}"
    ):
        run(DAY, wrong, policy="paper")


def test_an_exception_is_named_with_its_place_and_stops_a_study():
    def broken(problem):
        return {}["key"]

    with pytest.raises(
        slotstream.SlotstreamError, match=r"broken raised KeyError.*test_own_method.py, line"
    ):
        slotstream.compare(DAY, ["fpfs", broken], settings=["reactionary"])


def test_a_live_run_goes_on_with_the_greedy_fallback():
    with offering({"wrong": lambda problem: {}}):
        driver = EngineDriver("08:00", allocation={"method": "wrong"})
        driver.regulate(*DAY.regulations).file(*FLIGHTS)
        revision = driver.engine.revise(driver.now, driver._queue, deadline_s=1)
    assert "method wrong gave a wrong answer" in revision.fallback
    assert len(revision.updates) == 2


@pytest.mark.parametrize(
    ("method", "says"),
    [
        ("cgg", "expected one of cg, casa"),
        ("no_such_module:f", "cannot be loaded"),
        ("math:pi", "neither a function"),
    ],
)
def test_a_method_that_cannot_be_found_is_refused(method, says):
    with pytest.raises(slotstream.InputError, match=says):
        slotstream.solve(DAY, method)
