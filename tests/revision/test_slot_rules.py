"""One test for each rule, named after its setting. Most use the queue of `slot_queue`."""

from dataclasses import replace

import pytest

from slotstream.network import events as ev
from slotstream.network.flights import Entry, Route
from slotstream.network.regulations import Capacity, Flow, Regulation, SubPeriod
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock
from support.slot_queue import SECTOR, issued, queued


def test_slot_issue_min_keeps_slots_provisional_until_then():
    driver = EngineDriver().regulate(SECTOR).file(queued("A"), queued("B"))
    assert driver.revise() == driver.at("06:59").revise() == []
    assert (clock(driver["B"].ctot), driver["B"].issued) == ("09:20", False)
    assert driver.at("07:00").revise() == [("SAM", "A", "09:10"), ("SAM", "B", "09:20")]
    update = driver.revision.updates[1]
    assert (update.sequence, update.delay_min, update.mpr) == (1, 10, "R1")
    assert (update.cause, clock(update.cto)) == ("slot_issued", "10:10")


def test_a_provisional_slot_can_be_taken_but_an_issued_one_cannot():
    driver = EngineDriver().regulate(SECTOR).file(queued("C"))
    driver.revise()
    driver.at("06:00").file(queued("B")).revise()
    assert driver.at("07:00").revise() == [("SAM", "B", "09:10"), ("SAM", "C", "09:20")]
    assert driver.at("07:30").file(queued("A")).revise() == [("SAM", "A", "09:30")]


def test_a_reachable_ctot_is_kept():
    driver = issued()
    assert driver.delay("C", 20).revise() == []
    assert (clock(driver["C"].ctot), driver["C"].delay_s) == ("09:30", 0)


def test_a_missed_ctot_is_revised_and_its_slot_reused_at_once():
    driver = issued()
    assert driver.delay("B", 35).revise() == [("SRM", "B", "09:45"), ("SRM", "C", "09:20")]
    assert driver.causes == ["flight_delayed", "improvement"]


def test_a_flight_delayed_out_of_every_regulation_loses_its_slot():
    driver = issued("A")
    assert driver.delay("A", 120).revise() == [("SLC", "A", None)]
    assert driver["A"].status == "unregulated"


def test_a_delay_to_a_mistyped_date_is_refused():
    driver = issued("A").send(ev.FlightDelayed, flight_id="A", eobt=at("999:00"))
    assert (driver.revise(), clock(driver["A"].eobt)) == ([], "09:00")
    assert "more than 48 hours" in driver.refusal


def test_a_cancellation_frees_capacity_at_once():
    driver = issued("AB")
    assert driver.cancel("A").revise() == [("SLC", "A", None), ("SRM", "B", "09:10")]
    assert (driver["A"].status, driver["A"].slots, driver.causes[0]) == (
        "cancelled",
        (),
        "flight_cancelled",
    )


def test_improve_issued_is_off_under_the_papers_rules():
    driver = issued(improve_issued=False)
    assert driver.cancel("A").revise() == [("SLC", "A", None)]
    assert driver.delay("B", 11).revise() == [("SRM", "B", "09:21")]


@pytest.mark.parametrize(("least", "messages"), [(5, []), (4, [("SRM", "B", "09:16")])])
def test_min_improvement_min(least, messages):
    driver = EngineDriver("07:10", min_improvement_min=least).regulate(SECTOR)
    driver.file(queued("A"), flight("B", "09:06", {"S": "10:06"})).revise()
    assert driver.cancel("A").revise() == [("SLC", "A", None), *messages]


@pytest.mark.parametrize(("most", "ctot"), [(1, "09:20"), (2, "09:10")])
def test_max_improvements(most, ctot):
    driver = issued(max_improvements=most)
    driver.cancel("B").revise()
    driver.cancel("A").revise()
    assert clock(driver["C"].ctot) == ctot


@pytest.mark.parametrize(("tis", "ctot"), [(10, "09:15"), (0, "09:10"), (11, "09:20")])
def test_tis_min(tis, ctot):
    # At 08:55 with 10 minutes of taxi, no improved CTOT lies before 09:05 + TIS.
    driver = issued("AB", tis_min=tis)
    driver.at("08:55").cancel("A").revise()
    assert clock(driver["B"].ctot) == ctot


@pytest.mark.parametrize(("trs", "overloads"), [(5, 1), (4, 0)])
def test_trs_min(trs, overloads):
    driver = issued("A", trs_min=trs, regulation_notice_min=0)
    driver.at("08:56").regulate(regulation("R1", "S", "10:00", "10:30", 0)).revise()
    assert len(driver.revision.overloads) == overloads
    assert clock(driver["A"].ctot) == ("09:10" if overloads else "09:40")


def test_an_exempt_flight_overloads_rather_than_take_an_issued_slot():
    driver = issued("AB")
    assert driver.file(queued("C", exempt=True)).revise() == []
    assert [(o.entries, o.capacity) for o in driver.revision.overloads] == [(2, 1)]
    # Extending the regulation tightens nothing there.
    assert driver.regulate(regulation("R1", "S", "10:00", "13:00", 6)).revise() == []


def test_a_raised_rate_improves_slots():
    driver = issued("AB")
    relaxed = regulation("R1", "S", "10:00", "12:00", 12)
    assert driver.regulate(relaxed).revise() == [("SRM", "B", "09:10")]


def test_an_extension_catches_flights_that_were_pushed_past_the_old_end():
    driver = issued("ABC", regulation("R1", "S", "10:00", "10:10", 6))
    assert clock(driver["B"].ctot) == clock(driver["C"].ctot) == "09:20"
    assert driver.regulate(SECTOR).revise() == [("SRM", "C", "09:30")]


def test_a_cancelled_regulation_cancels_its_slots_unless_another_applies():
    driver = EngineDriver("07:00").regulate(
        SECTOR, regulation("R2", "LEMD/ARR", "10:00", "12:00", 30)
    )
    driver.file(queued("A"), queued("B", ades="LEMD")).revise()
    driver.send(ev.RegulationCancelled, regulation_id="R1")
    assert driver.revise() == [("SLC", "A", None), ("SRM", "B", "09:10")]
    assert (driver["B"].mpr, driver.causes) == ("R2", ["regulation_cancelled"] * 2)


def test_a_flight_released_at_the_gate_is_counted_from_its_release():
    driver = issued("ABCDE")
    assert driver.at("09:25").send(ev.RegulationCancelled, regulation_id="R1").revise() == [
        ("SLC", "D", None),
        ("SLC", "E", None),
    ]
    assert clock(driver["E"].etot) == "09:35"


@pytest.mark.parametrize(("notice", "slots"), [(30, 0), (20, 2)])
def test_regulation_notice_min(notice, slots):
    driver = EngineDriver(regulation_notice_min=notice).file(queued("A"), queued("B"))
    driver.revise()
    assert len(driver.at("08:35").regulate(SECTOR).revise()) == slots
    assert len(driver.revision.overloads) == (0 if slots else 1)


PENDING = regulation("R1", "S", "10:00", "12:00", 12, pending_rate=6)


@pytest.mark.parametrize(("late", "ctot"), [(180, "09:10"), (60, "09:30")])
def test_late_filing_min_opens_the_pending_rate(late, ctot):
    driver = issued("AB", PENDING, late_filing_min=late)
    assert clock(driver["B"].ctot) == "09:20"
    assert driver.at("07:30").file(queued("C")).revise() == [("SAM", "C", ctot)]


@pytest.mark.parametrize(("late", "ctot"), [(120, "09:20"), (30, "09:40")])
def test_late_update_min_opens_the_pending_rate(late, ctot):
    driver = issued("ABC", PENDING, late_update_min=late, improve_issued=False)
    assert driver.at("08:00").delay("A", 10).revise() == [("SRM", "A", ctot)]


def test_a_flow_filter_counts_only_its_airports():
    driver = EngineDriver("07:00").regulate(
        replace(SECTOR, flow=Flow(adep=("EH",), ades=("LE", "LP")))
    )
    driver.file(queued("A"), queued("B", adep="EGLL"), queued("C", ades="LIRF"), queued("D"))
    assert driver.revise() == [("SAM", "A", "09:10"), ("SAM", "D", "09:20")]


@pytest.mark.parametrize(
    ("sts", "status"), [("MEDEVAC", "exempt"), ("ATFMX", "exempt"), ("HOSP", "regulated")]
)
def test_exempt_sts(sts, status):
    driver = EngineDriver("07:00").regulate(SECTOR).file(queued("A"), queued("B", sts=(sts,)))
    driver.revise()
    assert driver["B"].status == status
    assert driver["A"].delay_s == (600 if status == "exempt" else 0)


def test_atfm_area_exempts_departures_from_outside():
    driver = EngineDriver("07:00", atfm_area=("E", "L")).regulate(SECTOR)
    assert driver.file(queued("A"), queued("B", adep="KJFK")).revise() == [("SAM", "A", "09:20")]


@pytest.mark.parametrize(
    "limit", [SECTOR, regulation("C1", "S", "10:00", "12:00", 0, suspend=True)]
)
def test_a_flight_that_is_vfr_throughout_gets_no_slot_and_takes_no_room(limit):
    driver = EngineDriver("07:00").regulate(limit)
    messages = driver.file(queued("A", flight_rules="V"), queued("B", flight_rules="Y")).revise()
    assert messages == [("SAM", "B", "09:10") if limit is SECTOR else ("FLS", "B", None)]
    assert (driver["A"].status, driver["A"].slots, driver.revision.overloads) == ("exempt", (), [])
    assert driver.change(queued("B", flight_rules="V")).revise()[0][0] in ("SLC", "DES")


class TestReachable:
    def test_after_a_delay_to_an_eobt_that_has_passed(self):
        assert issued("A").at("10:20").delay("A", 75).revise() == [("SRM", "A", "10:30")]

    def test_after_a_late_filing(self):
        driver = EngineDriver("09:04:20").regulate(SECTOR).file(queued("A"))
        assert driver.revise() == [("SAM", "A", "09:15")]

    def test_a_flight_that_needs_no_ctot_is_not_given_one_for_it(self):
        driver = EngineDriver("09:04").file(queued("A"))
        driver.send(ev.CapacityDeclared, capacity=Capacity("S", at("10:00"), at("12:00"), 6))
        assert (driver.revise(), driver["A"].status) == ([], "unregulated")

    def test_a_forced_ctot_leaves_the_time_to_line_up(self):
        driver = issued("AB").at("09:05").send(ev.CtotForced, flight_id="B", ctot=at("09:12"))
        assert driver.revise() == []
        assert "before 2025-07-11T09:15:00Z" in driver.refusal
        driver.send(ev.FlightReady, flight_id="B", line_up_min=7)
        assert driver.send(ev.CtotForced, flight_id="B", ctot=at("09:12")).revise()[0][2] == "09:12"


def test_a_changed_plan_keeps_its_ctot_only_where_there_is_room():
    driver = issued("AB", improve_issued=False)
    assert driver.change(flight("B", "09:00", {"S": "10:04"})).revise() == []
    assert driver.change(flight("A", "09:00", {"S": "10:12"})).revise() == [("SRM", "A", "09:18")]
    assert driver.change(flight("A", "09:00")).revise()[0] == ("SLC", "A", None)


def test_a_departure_counts_at_its_actual_time():
    driver = issued("ABC")
    driver.at("08:45").send(ev.FlightDeparted, flight_id="A", atot=at("08:45"))
    assert driver.revise() in (
        [("SRM", "C", "09:10")],
        [("SRM", "B", "09:10"), ("SRM", "C", "09:20")],
    )
    assert (driver["A"].offset_s, driver["A"].slots) == (-1500, ())
    assert driver.delay("A", 60).revise() == []


CLOSED = regulation("C1", "LEPA/ARR", "10:30", "12:00", 0, suspend=True)


def test_a_closure_suspends_and_its_end_releases():
    driver = EngineDriver("07:00").regulate(SECTOR).file(queued("A"), flight("B", "09:00"))
    driver.revise()
    assert driver.regulate(CLOSED).revise() == [("FLS", "A", None), ("FLS", "B", None)]
    assert (driver["A"].status, driver["A"].mpr, driver["A"].slots) == ("suspended", "C1", ())
    driver.at("09:30").send(ev.RegulationCancelled, regulation_id="C1")
    assert driver.revise() == [("SAM", "A", "09:40"), ("DES", "B", None)]


def test_a_rate_of_zero_delays_unless_marked_suspend():
    driver = EngineDriver("07:00").regulate(regulation("C1", "LEPA/ARR", "10:30", "12:00", 0))
    assert driver.file(flight("B", "09:00")).revise() == [("SAM", "B", "10:10")]


def test_a_suspended_flight_that_delays_past_the_closure_is_released():
    driver = EngineDriver("07:00").regulate(CLOSED).file(flight("B", "09:00"))
    driver.revise()
    assert driver.delay("B", 30).revise() == []
    assert driver.delay("B", 30).revise() == [("DES", "B", None)]


@pytest.mark.parametrize("release", [True, False])
def test_release_after_closure_restarts_in_order(release):
    periods = (
        SubPeriod(at("08:00"), at("10:00"), 0, suspend=True),
        SubPeriod(at("10:00"), at("11:00"), 6),
    )
    driver = EngineDriver(release_after_closure=release).regulate(
        Regulation("C1", "EHAM/DEP", periods)
    )
    driver.file(queued("A"), queued("B")).revise()
    restart = [("SAM", "A", "10:10"), ("SAM", "B", "10:20")]
    assert driver.at("10:00").revise() == (restart if release else [])


def test_max_delay_min_cancels_the_flight_that_would_wait_longer():
    driver = issued(allocation={"max_delay_min": 15})
    assert [driver[name].status for name in "ABC"] == ["regulated", "regulated", "cancelled"]
    assert (driver.revision.updates[-1].type, driver.causes[-1]) == ("FLS", "max_delay")


def test_look_ahead_min_leaves_distant_flights_out():
    driver = EngineDriver(allocation={"look_ahead_min": 180}).regulate(SECTOR).file(queued("A"))
    driver.revise()
    assert not driver.engine.problem.demands
    driver.at("06:00").revise()
    assert list(driver.engine.problem.demands) == ["A"]


def test_midnight_is_an_ordinary_time():
    driver = EngineDriver("22:00").regulate(regulation("R1", "EHAM/DEP", "23:50", "24:30", 6))
    driver.file(flight("A", "23:45", weight=2), flight("B", "23:45")).revise()
    assert (driver["B"].ctot, driver["B"].delay_s) == (at("24:00"), 300)


def test_retention_h_bounds_what_a_long_run_remembers():
    driver, sizes = EngineDriver(run={"retention_h": 6}), []
    for day in range(5):
        later = day * 86400
        period = SubPeriod(at("10:00") + later, at("12:00") + later, 6)
        driver.at(f"{24 * day + 7}:00").regulate(Regulation(f"R{day}", "S", (period,)))
        # The same callsign and aircraft come back every day.
        plan = replace(queued("A", registration="PH").moved(later), flight_id=f"A{day}")
        assert driver.file(plan).delay(f"never-filed-{day}", 5).revise() == [
            ("SAM", f"A{day}", "09:10")
        ]
        network = driver.engine._run.network
        sizes.append(
            (len(network.flights), len(network.regulations), len(driver.engine.allocations))
        )
    assert set(sizes) == {(2, 1, 1)}
    assert driver.revision.retired == ["A3"]


@pytest.mark.parametrize(("least", "proposed"), [(5, ["C"]), (13, [])])
def test_min_reroute_saving_min(least, proposed):
    detour = Route("north", "LEPA", at("11:08"), 8, (Entry("N", at("10:00")),))
    driver = EngineDriver(
        "07:00",
        allocation={"reroute": True},
        run={"propose_reroutes": True},
        min_reroute_saving_min=least,
    )
    driver.regulate(SECTOR).file(queued("A"), queued("B"), queued("C", routes=(detour,))).revise()
    assert [(p.flight_id, p.saving_min) for p in driver.revision.proposals] == [
        (n, 12) for n in proposed
    ]
    assert (clock(driver["C"].ctot), driver["C"].route_id) == ("09:30", "")
    driver.at("07:05").revise()
    assert not driver.revision.proposals


class TestReady:
    def test_ready_needs_no_notice(self):
        driver = issued("AB", tis_min=30)
        assert driver.at("09:00").cancel("A").revise() == [("SLC", "A", None)]
        driver.send(ev.FlightReady, flight_id="B", line_up_min=12)
        assert (driver.revise(), driver.causes) == ([("SRM", "B", "09:12")], ["ready"])

    def test_ready_never_worsens_a_slot(self):
        driver = issued("AB").at("09:05").send(ev.FlightReady, flight_id="B", line_up_min=45)
        assert driver.revise() == driver.at("09:10").revise() == []

    def test_ready_is_not_blamed_for_a_regulation_of_the_same_moment(self):
        driver = issued("A", regulation_notice_min=0)
        driver.at("08:50").send(ev.FlightReady, flight_id="A")
        driver.regulate(regulation("R1", "S", "10:00", "10:30", 0))
        assert (driver.revise(), driver.causes) == ([("SRM", "A", "09:40")], ["regulation_changed"])

    def test_ready_window_min(self):
        driver = issued("AB").at("08:44").send(ev.FlightReady, flight_id="B")
        driver.revise()
        assert "before 2025-07-11T08:45:00Z" in driver.refusal


class TestForce:
    def forced(self):
        driver = issued("A").send(ev.CtotForced, flight_id="A", ctot=at("10:30"))
        assert driver.revise() == [("SRM", "A", "10:30")]
        return driver

    @pytest.mark.parametrize(
        "event",
        [
            lambda driver: driver.send(ev.RegulationCancelled, regulation_id="R1"),
            lambda driver: driver.regulate(regulation("R1", "S", "09:00", "10:00", 6)),
            lambda driver: driver.regulate(regulation("R1", "T", "10:00", "12:00", 6)),
            lambda driver: driver.regulate(replace(SECTOR, flow=Flow(adep=("LF",)))),
            lambda driver: driver.change(flight("A", "09:00")),
        ],
        ids=["cancelled", "shortened", "moved", "other-flow", "rerouted"],
    )
    def test_it_ends_when_its_regulation_no_longer_concerns_the_flight(self, event):
        driver = event(self.forced())
        assert (driver.revise(), driver["A"].forced) == ([("SLC", "A", None)], False)

    def test_it_outlasts_another_regulation_but_not_its_own(self):
        other = regulation("R2", "LEPA/ARR", "12:00", "12:25", 60)
        driver = self.forced().regulate(other, regulation("R3", "EHAM/DEP", "09:00", "09:20", 60))
        assert (
            driver.revise()
            == driver.send(ev.RegulationCancelled, regulation_id="R2").revise()
            == []
        )
        assert driver.send(ev.RegulationCancelled, regulation_id="R1").revise() == [
            ("SRM", "A", "09:10")
        ]

    def test_it_does_not_outlast_a_cancellation_in_the_same_revision(self):
        driver = issued("A").send(ev.CtotForced, flight_id="A", ctot=at("10:30")).at("07:01")
        assert driver.send(ev.RegulationCancelled, regulation_id="R1").revise() == [
            ("SLC", "A", None)
        ]

    def test_without_a_regulation_it_lasts_until_released(self):
        driver = EngineDriver("07:00").file(queued("A"))
        driver.send(ev.CtotForced, flight_id="A", ctot=at("10:30")).revise()
        assert driver.delay("A", 5).revise() == []
        assert driver.send(ev.CtotReleased, flight_id="A").revise() == [("SLC", "A", None)]

    def test_a_forced_ctot_stands_even_in_a_full_interval(self):
        driver = issued("AB", improve_issued=False).send(
            ev.CtotForced, flight_id="B", ctot=at("09:12")
        )
        assert (driver.revise(), driver.causes) == ([("SRM", "B", "09:12")], ["forced"])
        assert len(driver.revision.overloads) == 1

    def test_a_frozen_ctot_neither_improves_nor_worsens_until_released(self):
        driver = issued("AB").send(ev.CtotForced, flight_id="B")
        assert driver.cancel("A").revise() == [("SLC", "A", None)]
        assert driver.regulate(regulation("R1", "S", "10:00", "12:00", 1)).revise() == []
        assert driver.regulate(SECTOR).revise() == []
        assert driver.send(ev.CtotReleased, flight_id="B").revise() == [("SRM", "B", "09:10")]

    @pytest.mark.parametrize(
        ("fields", "reason"),
        [
            ({"flight_id": "A", "ctot": at("09:09")}, "earliest take-off"),
            ({"flight_id": "A", "ctot": at("09:30:30")}, "whole minute"),
            ({"flight_id": "A", "ctot": at("999:00")}, "more than 48 hours"),
            ({"flight_id": "Z"}, "no flight plan"),
        ],
    )
    def test_refusals(self, fields, reason):
        driver = issued("A").send(ev.CtotForced, **fields)
        assert driver.revise() == []
        assert reason in driver.refusal


class TestSwap:
    def swap(self, driver, one="A", other="C"):
        return driver.send(ev.SlotsSwapped, flight_id=one, other_flight_id=other).revise()

    def test_two_flights_change_places(self):
        assert self.swap(issued()) == [("SRM", "A", "09:30"), ("SRM", "C", "09:10")]

    def test_max_swaps(self):
        driver = issued(max_swaps=1)
        self.swap(driver)
        assert self.swap(driver) == []
        assert "had its 1 swaps" in driver.refusal

    def test_both_must_stay_valid(self):
        driver = issued()
        driver.delay("C", 5).revise()
        assert self.swap(driver) == []
        assert "before its ETOT" in driver.refusal

    def test_another_regulation_must_have_room(self):
        driver = EngineDriver("07:00").regulate(SECTOR, regulation("R2", "T", "10:55", "12:00", 6))
        crossing = flight("A", "09:00", {"S": "10:00", "T": "10:40"}, operator="XYZ", weight=10)
        driver.file(
            crossing, queued("B"), queued("C"), flight("X", "09:00", {"T": "11:00"})
        ).revise()
        assert self.swap(driver) == []
        assert "would overload" in driver.refusal

    def test_only_within_one_operator(self):
        driver = issued("AB")
        driver.file(queued("C", operator="QRS")).revise()
        assert self.swap(driver) == []
        assert "same operator" in driver.refusal
