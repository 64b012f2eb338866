"""One test for each rule, named after its setting.

Most use one sector regulated from 10:00 to 12:00 at 6 an hour, which is one slot in each interval.
A flight with EOBT 09:00 takes off at 09:10 and enters at 10:00, so the queue's CTOTs are 09:10,
09:20, 09:30 and so on. Weights fall along the queue, which makes its order the only optimum.
"""

from dataclasses import replace

import pytest

from slotstream.network import events as ev
from slotstream.network.flights import Entry, Route
from slotstream.network.regulations import Flow, Regulation, SubPeriod
from support.builders import at, flight, regulation
from support.desk import Desk, clock

SECTOR = regulation("R1", "S", "10:00", "12:00", 6)


def queued(name, **more):
    weight = 10 - "ABCDEFGH".index(name)
    return flight(name, "09:00", {"S": "10:00"}, **{"weight": weight, "operator": "XYZ", **more})


def issued(names="ABC", sector=SECTOR, **settings):
    desk = Desk(**settings).regulate(sector).file(*map(queued, names))
    desk.revise()
    desk.at("07:00").revise()
    return desk


def test_slot_issue_min_keeps_slots_provisional_until_then():
    desk = Desk().regulate(SECTOR).file(queued("A"), queued("B"))
    assert desk.revise() == desk.at("06:59").revise() == []
    assert (clock(desk["B"].ctot), desk["B"].issued) == ("09:20", False)
    assert desk.at("07:00").revise() == [("SAM", "A", "09:10"), ("SAM", "B", "09:20")]
    update = desk.revision.updates[1]
    assert (update.sequence, update.delay_min, update.mpr) == (1, 10, "R1")
    assert (update.cause, clock(update.cto)) == ("slot_issued", "10:10")


def test_a_provisional_slot_can_be_taken_but_an_issued_one_cannot():
    desk = Desk().regulate(SECTOR).file(queued("C"))
    desk.revise()
    desk.at("06:00").file(queued("B")).revise()
    assert desk.at("07:00").revise() == [("SAM", "B", "09:10"), ("SAM", "C", "09:20")]
    assert desk.at("07:30").file(queued("A")).revise() == [("SAM", "A", "09:30")]


def test_a_reachable_ctot_is_kept():
    desk = issued()
    assert desk.delay("C", 20).revise() == []
    assert (clock(desk["C"].ctot), desk["C"].delay_s) == ("09:30", 0)


def test_a_missed_ctot_is_revised_and_its_slot_reused_at_once():
    desk = issued()
    assert desk.delay("B", 35).revise() == [("SRM", "B", "09:45"), ("SRM", "C", "09:20")]
    assert desk.causes == ["flight_delayed", "improvement"]


def test_a_flight_delayed_out_of_every_regulation_loses_its_slot():
    desk = issued("A")
    assert desk.delay("A", 120).revise() == [("SLC", "A", None)]
    assert desk["A"].status == "unregulated"


def test_a_delay_to_a_mistyped_date_is_refused():
    desk = issued("A").send(ev.FlightDelayed, flight_id="A", eobt=at("999:00"))
    assert (desk.revise(), clock(desk["A"].eobt)) == ([], "09:00")
    assert "more than 48 hours" in desk.refusal


def test_a_cancellation_frees_capacity_at_once():
    desk = issued("AB")
    assert desk.cancel("A").revise() == [("SLC", "A", None), ("SRM", "B", "09:10")]
    assert (desk["A"].status, desk["A"].slots, desk.causes[0]) == (
        "cancelled",
        (),
        "flight_cancelled",
    )


def test_improve_issued_is_off_under_the_papers_rules():
    desk = issued(improve_issued=False)
    assert desk.cancel("A").revise() == [("SLC", "A", None)]
    assert desk.delay("B", 11).revise() == [("SRM", "B", "09:21")]


@pytest.mark.parametrize(("least", "messages"), [(5, []), (4, [("SRM", "B", "09:16")])])
def test_min_improvement_min(least, messages):
    desk = Desk("07:10", min_improvement_min=least).regulate(SECTOR)
    desk.file(queued("A"), flight("B", "09:06", {"S": "10:06"})).revise()
    assert desk.cancel("A").revise() == [("SLC", "A", None), *messages]


@pytest.mark.parametrize(("most", "ctot"), [(1, "09:20"), (2, "09:10")])
def test_max_improvements(most, ctot):
    desk = issued(max_improvements=most)
    desk.cancel("B").revise()
    desk.cancel("A").revise()
    assert clock(desk["C"].ctot) == ctot


@pytest.mark.parametrize(("tis", "ctot"), [(10, "09:15"), (0, "09:10"), (11, "09:20")])
def test_tis_min(tis, ctot):
    # At 08:55 with 10 minutes of taxi, no improved CTOT lies before 09:05 + TIS.
    desk = issued("AB", tis_min=tis)
    desk.at("08:55").cancel("A").revise()
    assert clock(desk["B"].ctot) == ctot


@pytest.mark.parametrize(("trs", "overloads"), [(5, 1), (4, 0)])
def test_trs_min(trs, overloads):
    desk = issued("A", trs_min=trs)
    desk.at("08:56").regulate(regulation("R1", "S", "10:00", "10:30", 0)).revise()
    assert len(desk.revision.overloads) == overloads
    assert clock(desk["A"].ctot) == ("09:10" if overloads else "09:40")


def test_a_tightened_regulation_worsens_as_few_flights_as_possible():
    desk = issued("ABCD", regulation("R1", "S", "10:00", "12:00", 12))
    messages = desk.regulate(SECTOR).revise()
    assert sorted(ctot for _, _, ctot in messages) == ["09:30", "09:40"]
    assert desk.causes == ["regulation_changed"] * 2


def test_one_flight_in_two_tightened_regulations_is_the_one_to_move():
    desk = Desk("07:00").regulate(*(regulation(v, v, "10:00", "12:00", 12) for v in "ST"))
    both = flight("A", "09:00", {"S": "10:00", "T": "10:20"})
    desk.file(both, flight("B", "09:00", {"S": "10:05"}), flight("C", "09:00", {"T": "10:25"}))
    desk.revise()
    desk.regulate(*(regulation(v, v, "10:00", "12:00", 6) for v in "ST"))
    assert desk.revise() == [("SRM", "A", "09:20")]


def test_an_exempt_flight_overloads_rather_than_take_an_issued_slot():
    desk = issued("AB")
    assert desk.file(queued("C", exempt=True)).revise() == []
    assert [(o.entries, o.capacity) for o in desk.revision.overloads] == [(2, 1)]
    # Extending the regulation tightens nothing there.
    assert desk.regulate(regulation("R1", "S", "10:00", "13:00", 6)).revise() == []


def test_a_raised_rate_improves_slots():
    desk = issued("AB")
    relaxed = regulation("R1", "S", "10:00", "12:00", 12)
    assert desk.regulate(relaxed).revise() == [("SRM", "B", "09:10")]


def test_an_extension_catches_flights_that_were_pushed_past_the_old_end():
    desk = issued("ABC", regulation("R1", "S", "10:00", "10:10", 6))
    assert clock(desk["B"].ctot) == clock(desk["C"].ctot) == "09:20"
    assert desk.regulate(SECTOR).revise() == [("SRM", "C", "09:30")]


def test_a_cancelled_regulation_cancels_its_slots_unless_another_applies():
    desk = Desk("07:00").regulate(SECTOR, regulation("R2", "LEMD/ARR", "10:00", "12:00", 30))
    desk.file(queued("A"), queued("B", ades="LEMD")).revise()
    desk.send(ev.RegulationCancelled, regulation_id="R1")
    assert desk.revise() == [("SLC", "A", None), ("SRM", "B", "09:10")]
    assert (desk["B"].mpr, desk.causes) == ("R2", ["regulation_cancelled"] * 2)


def test_a_flight_released_at_the_gate_is_counted_from_its_release():
    desk = issued("ABCDE")
    assert desk.at("09:25").send(ev.RegulationCancelled, regulation_id="R1").revise() == [
        ("SLC", "D", None),
        ("SLC", "E", None),
    ]
    assert clock(desk["E"].etot) == "09:35"


@pytest.mark.parametrize(("notice", "slots"), [(30, 0), (20, 2)])
def test_regulation_notice_min(notice, slots):
    desk = Desk(regulation_notice_min=notice).file(queued("A"), queued("B"))
    desk.revise()
    assert len(desk.at("08:35").regulate(SECTOR).revise()) == slots
    assert len(desk.revision.overloads) == (0 if slots else 1)


PENDING = regulation("R1", "S", "10:00", "12:00", 12, pending_rate=6)


@pytest.mark.parametrize(("late", "ctot"), [(180, "09:10"), (60, "09:30")])
def test_late_filing_min_opens_the_pending_rate(late, ctot):
    desk = issued("AB", PENDING, late_filing_min=late)
    assert clock(desk["B"].ctot) == "09:20"
    assert desk.at("07:30").file(queued("C")).revise() == [("SAM", "C", ctot)]


@pytest.mark.parametrize(("late", "ctot"), [(120, "09:20"), (30, "09:40")])
def test_late_update_min_opens_the_pending_rate(late, ctot):
    desk = issued("ABC", PENDING, late_update_min=late, improve_issued=False)
    assert desk.at("08:00").delay("A", 10).revise() == [("SRM", "A", ctot)]


def test_a_flow_filter_counts_only_its_airports():
    desk = Desk("07:00").regulate(replace(SECTOR, flow=Flow(adep=("EH",), ades=("LE", "LP"))))
    desk.file(queued("A"), queued("B", adep="EGLL"), queued("C", ades="LIRF"), queued("D"))
    assert desk.revise() == [("SAM", "A", "09:10"), ("SAM", "D", "09:20")]


@pytest.mark.parametrize(
    ("sts", "status"), [("MEDEVAC", "exempt"), ("ATFMX", "exempt"), ("HOSP", "regulated")]
)
def test_exempt_sts(sts, status):
    desk = Desk("07:00").regulate(SECTOR).file(queued("A"), queued("B", sts=(sts,)))
    desk.revise()
    assert desk["B"].status == status
    assert desk["A"].delay_s == (600 if status == "exempt" else 0)


def test_atfm_area_exempts_departures_from_outside():
    desk = Desk("07:00", atfm_area=("E", "L")).regulate(SECTOR)
    assert desk.file(queued("A"), queued("B", adep="KJFK")).revise() == [("SAM", "A", "09:20")]


def test_a_changed_plan_keeps_its_ctot_only_where_there_is_room():
    desk = issued("AB", improve_issued=False)
    assert desk.change(flight("B", "09:00", {"S": "10:04"})).revise() == []
    assert desk.change(flight("A", "09:00", {"S": "10:12"})).revise() == [("SRM", "A", "09:18")]
    assert desk.change(flight("A", "09:00")).revise()[0] == ("SLC", "A", None)


def test_a_departure_counts_at_its_actual_time():
    desk = issued("ABC")
    desk.at("08:45").send(ev.FlightDeparted, flight_id="A", atot=at("08:45"))
    assert desk.revise() in (
        [("SRM", "C", "09:10")],
        [("SRM", "B", "09:10"), ("SRM", "C", "09:20")],
    )
    assert (desk["A"].offset_s, desk["A"].slots) == (-1500, ())
    assert desk.delay("A", 60).revise() == []


CLOSED = regulation("C1", "LEPA/ARR", "10:30", "12:00", 0, suspend=True)


def test_a_closure_suspends_and_its_end_releases():
    desk = Desk("07:00").regulate(SECTOR).file(queued("A"), flight("B", "09:00"))
    desk.revise()
    assert desk.regulate(CLOSED).revise() == [("FLS", "A", None), ("FLS", "B", None)]
    assert (desk["A"].status, desk["A"].mpr, desk["A"].slots) == ("suspended", "C1", ())
    desk.at("09:30").send(ev.RegulationCancelled, regulation_id="C1")
    assert desk.revise() == [("SAM", "A", "09:40"), ("DES", "B", None)]


def test_a_rate_of_zero_delays_unless_marked_suspend():
    desk = Desk("07:00").regulate(regulation("C1", "LEPA/ARR", "10:30", "12:00", 0))
    assert desk.file(flight("B", "09:00")).revise() == [("SAM", "B", "10:10")]


def test_a_suspended_flight_that_delays_past_the_closure_is_released():
    desk = Desk("07:00").regulate(CLOSED).file(flight("B", "09:00"))
    desk.revise()
    assert desk.delay("B", 30).revise() == []
    assert desk.delay("B", 30).revise() == [("DES", "B", None)]


@pytest.mark.parametrize("release", [True, False])
def test_release_after_closure_restarts_in_order(release):
    periods = (
        SubPeriod(at("08:00"), at("10:00"), 0, suspend=True),
        SubPeriod(at("10:00"), at("11:00"), 6),
    )
    desk = Desk(release_after_closure=release).regulate(Regulation("C1", "EHAM/DEP", periods))
    desk.file(queued("A"), queued("B")).revise()
    restart = [("SAM", "A", "10:10"), ("SAM", "B", "10:20")]
    assert desk.at("10:00").revise() == (restart if release else [])


def test_max_delay_min_cancels_the_flight_that_would_wait_longer():
    desk = issued(allocation={"max_delay_min": 15})
    assert [desk[name].status for name in "ABC"] == ["regulated", "regulated", "cancelled"]
    assert (desk.revision.updates[-1].type, desk.causes[-1]) == ("FLS", "max_delay")


def test_look_ahead_min_leaves_distant_flights_out():
    desk = Desk(allocation={"look_ahead_min": 180}).regulate(SECTOR).file(queued("A"))
    desk.revise()
    assert not desk.engine.problem.demands
    desk.at("06:00").revise()
    assert list(desk.engine.problem.demands) == ["A"]


def test_midnight_is_an_ordinary_time():
    desk = Desk("22:00").regulate(regulation("R1", "EHAM/DEP", "23:50", "24:30", 6))
    desk.file(flight("A", "23:45", weight=2), flight("B", "23:45")).revise()
    assert (desk["B"].ctot, desk["B"].delay_s) == (at("24:00"), 300)


def test_retention_h_bounds_what_a_long_run_remembers():
    desk, sizes = Desk(run={"retention_h": 6}), []
    for day in range(5):
        later = day * 86400
        period = SubPeriod(at("10:00") + later, at("12:00") + later, 6)
        desk.at(f"{24 * day + 7}:00").regulate(Regulation(f"R{day}", "S", (period,)))
        # The same callsign and aircraft come back every day.
        plan = replace(queued("A", registration="PH").moved(later), flight_id=f"A{day}")
        assert desk.file(plan).delay(f"never-filed-{day}", 5).revise() == [
            ("SAM", f"A{day}", "09:10")
        ]
        network = desk.engine._day.network
        sizes.append((len(network.flights), len(network.regulations), len(desk.engine.allocations)))
    assert set(sizes) == {(2, 1, 1)}
    assert desk.revision.retired == ["A3"]


@pytest.mark.parametrize(("least", "proposed"), [(5, ["C"]), (13, [])])
def test_min_reroute_saving_min(least, proposed):
    detour = Route("north", "LEPA", at("11:08"), 8, (Entry("N", at("10:00")),))
    desk = Desk(
        "07:00",
        allocation={"reroute": True},
        run={"propose_reroutes": True},
        min_reroute_saving_min=least,
    )
    desk.regulate(SECTOR).file(queued("A"), queued("B"), queued("C", routes=(detour,))).revise()
    assert [(p.flight_id, p.saving_min) for p in desk.revision.proposals] == [
        (n, 12) for n in proposed
    ]
    assert (clock(desk["C"].ctot), desk["C"].route_id) == ("09:30", "")
    desk.at("07:05").revise()
    assert not desk.revision.proposals


class TestReady:
    def test_ready_needs_no_notice(self):
        desk = issued("AB", tis_min=30)
        assert desk.at("09:00").cancel("A").revise() == [("SLC", "A", None)]
        desk.send(ev.FlightReady, flight_id="B", line_up_min=12)
        assert (desk.revise(), desk.causes) == ([("SRM", "B", "09:12")], ["ready"])

    def test_ready_never_worsens_a_slot(self):
        desk = issued("AB").at("09:05").send(ev.FlightReady, flight_id="B", line_up_min=45)
        assert desk.revise() == desk.at("09:10").revise() == []

    def test_ready_is_not_blamed_for_a_regulation_of_the_same_moment(self):
        desk = issued("A").at("08:50").send(ev.FlightReady, flight_id="A")
        desk.regulate(regulation("R1", "S", "10:00", "10:30", 0))
        assert (desk.revise(), desk.causes) == ([("SRM", "A", "09:40")], ["regulation_changed"])

    def test_ready_window_min(self):
        desk = issued("AB").at("08:44").send(ev.FlightReady, flight_id="B")
        desk.revise()
        assert "before 2025-07-11T08:45:00Z" in desk.refusal


class TestForce:
    def test_a_forced_ctot_stands_even_in_a_full_interval(self):
        desk = issued("AB", improve_issued=False).send(
            ev.CtotForced, flight_id="B", ctot=at("09:12")
        )
        assert (desk.revise(), desk.causes) == ([("SRM", "B", "09:12")], ["forced"])
        assert len(desk.revision.overloads) == 1

    def test_a_frozen_ctot_neither_improves_nor_worsens_until_released(self):
        desk = issued("AB").send(ev.CtotForced, flight_id="B")
        assert desk.cancel("A").revise() == [("SLC", "A", None)]
        assert desk.regulate(regulation("R1", "S", "10:00", "12:00", 1)).revise() == []
        assert desk.regulate(SECTOR).revise() == []
        assert desk.send(ev.CtotReleased, flight_id="B").revise() == [("SRM", "B", "09:10")]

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
        desk = issued("A").send(ev.CtotForced, **fields)
        assert desk.revise() == []
        assert reason in desk.refusal


class TestSwap:
    def swap(self, desk, one="A", other="C"):
        return desk.send(ev.SlotsSwapped, flight_id=one, other_flight_id=other).revise()

    def test_two_flights_change_places(self):
        assert self.swap(issued()) == [("SRM", "A", "09:30"), ("SRM", "C", "09:10")]

    def test_max_swaps(self):
        desk = issued(max_swaps=1)
        self.swap(desk)
        assert self.swap(desk) == []
        assert "had its 1 swaps" in desk.refusal

    def test_both_must_stay_valid(self):
        desk = issued()
        desk.delay("C", 5).revise()
        assert self.swap(desk) == []
        assert "before its ETOT" in desk.refusal

    def test_another_regulation_must_have_room(self):
        desk = Desk("07:00").regulate(SECTOR, regulation("R2", "T", "10:55", "12:00", 6))
        crossing = flight("A", "09:00", {"S": "10:00", "T": "10:40"}, operator="XYZ", weight=10)
        desk.file(crossing, queued("B"), queued("C"), flight("X", "09:00", {"T": "11:00"})).revise()
        assert self.swap(desk) == []
        assert "would overload" in desk.refusal

    def test_only_within_one_operator(self):
        desk = issued("AB")
        desk.file(queued("C", operator="QRS")).revise()
        assert self.swap(desk) == []
        assert "same operator" in desk.refusal
