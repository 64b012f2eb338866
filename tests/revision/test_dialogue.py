"""The slot dialogue, on a queue whose CTOTs are 09:10, 09:20 and 09:30."""

from dataclasses import replace

import pytest

from slotstream.network import events as ev
from slotstream.network.regulations import Regulation, SubPeriod
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock
from support.slot_queue import EVERY_METHOD_AND_POLICY, SECTOR, issued, queued


def proposed(now="07:10", **settings):
    """B has asked for proposals, and is offered the slot of A."""
    driver = issued("AB", **settings).send(ev.ImprovementModeSet, flight_id="B", mode="SWM")
    assert driver.revise() == []
    assert driver.at(now).cancel("A").revise() == [("SLC", "A", None), ("SIP", "B", "09:10")]
    return driver


def answer(driver, accepted, **fields):
    return driver.send(ev.ProposalAnswered, flight_id="B", accepted=accepted, **fields).revise()


class TestProposals:
    def test_the_ctot_stands_until_the_proposal_is_accepted(self):
        driver = proposed()
        sip, state = driver.revision.updates[1], driver["B"]
        assert [*map(clock, (sip.current_ctot, sip.respond_by, sip.cto))] == [
            "09:20",
            "07:25",
            "10:00",
        ]
        assert [*map(clock, (state.ctot, state.proposed_ctot))] == ["09:20", "09:10"]
        assert answer(driver.at("07:25"), True, ctot=at("09:10")) == [("SRM", "B", "09:10")]
        assert (driver.causes, driver["B"].proposed_ctot) == (["proposal_accepted"], None)

    @EVERY_METHOD_AND_POLICY
    def test_both_slots_are_kept_from_others_until_the_answer(self, allocation):
        sector = regulation("R1", "S", "10:00", "14:00", 1)
        driver = EngineDriver("07:00", allocation).regulate(sector).file(queued("A"))
        driver.revise()
        driver.file(queued("B")).send(ev.ImprovementModeSet, flight_id="B", mode="SWM").revise()
        held = driver["B"].ctot
        assert driver.cancel("A").revise() == [("SLC", "A", None), ("SIP", "B", "09:10")]
        driver.file(queued("C", weight=100)).revise()
        assert driver["C"].ctot > held
        assert answer(driver, True)[0] == ("SRM", "B", "09:10")
        assert (driver["C"].ctot <= held, driver.revision.overloads) == (True, [])

    def test_a_rejected_slot_goes_to_the_next_flight(self):
        driver = proposed()
        driver.file(queued("C")).revise()
        assert answer(driver, False) == [("SRM", "C", "09:10")]
        assert clock(driver["B"].ctot) == "09:20"

    def test_proposal_response_min_lets_it_lapse_and_it_is_not_repeated(self):
        driver = proposed(proposal_response_min=5)
        assert driver.at("07:16").revise() == driver.at("07:30").revise() == []
        assert (driver["B"].proposed_ctot, answer(driver, True)) == (None, [])
        assert "no open proposal" in driver.refusal

    def test_an_answer_that_comes_late_is_refused_even_before_the_next_revision(self):
        driver = proposed().at("07:26")
        assert answer(driver, True) == []
        assert "lapsed at 2025-07-11T07:25:00Z" in driver.refusal

    def test_the_time_to_answer_ends_while_the_ctot_can_be_reached(self):
        assert clock(proposed("08:50")["B"].respond_by) == "09:00"

    def test_an_answer_to_another_ctot_is_refused(self):
        driver = proposed()
        assert answer(driver, True, ctot=at("09:11")) == []
        assert "not 2025-07-11T09:10:00Z" in driver.refusal

    @pytest.mark.parametrize(
        "event",
        [
            lambda driver: driver.file(queued("C", exempt=True)),
            lambda driver: driver.regulate(regulation("R2", "S", "10:00", "10:10", 0)),
            lambda driver: driver.delay("B", 5),
            lambda driver: driver.send(ev.CtotForced, flight_id="B"),
        ],
        ids=["exempt", "regulation", "delay", "frozen"],
    )
    def test_a_withdrawal_is_told_by_repeating_the_ctot(self, event):
        driver = event(proposed(min_improvement_min=10))
        assert driver.revise() == [("SRM", "B", "09:20")]
        assert (driver.causes, driver.revision.overloads) == (["proposal_withdrawn"], [])
        assert answer(driver, True) == []

    def test_rfi_and_ready_take_the_improvement_at_once(self):
        driver = proposed().send(ev.ImprovementModeSet, flight_id="B", mode="RFI")
        assert driver.revise() == [("SRM", "B", "09:10")]
        driver = proposed("08:45").send(ev.FlightReady, flight_id="B")
        assert driver.revise() == [("SRM", "B", "09:10")]

    def test_a_later_ctot_is_not_a_proposal(self):
        assert proposed().delay("B", 35).revise() == [("SRM", "B", "09:45")]

    def test_a_plan_filed_after_a_cancellation_starts_afresh(self):
        driver = proposed().cancel("B").at("07:11").change(queued("B"))
        driver.revise()
        assert (driver["B"].improvement_mode, list(driver.engine.problem.demands)) == ("RFI", ["B"])


class TestSlotMissed:
    def missed(self):
        driver = issued("AB").at("08:00").send(ev.SlotMissed, flight_id="A")
        assert driver.revise() == [("FLS", "A", None), ("SRM", "B", "09:10")]
        assert (driver.causes[0], driver["A"].suspension) == ("slot_missed", "slot_missed")
        return driver

    def test_only_a_dla_or_chg_lifts_it(self):
        driver = self.missed().regulate(replace(SECTOR, reason="WEATHER"))
        assert driver.send(ev.TargetTakeOffSet, flight_id="A", ttot=at("09:30")).revise() == []
        assert driver.delay("A", 60).revise() == [("SAM", "A", "10:10")]
        assert self.missed().delay("A", 180).revise() == [("DES", "A", None)]
        assert self.missed().change(queued("A")).revise() == [("SAM", "A", "09:20")]

    def test_a_closure_then_suspends_it_anew(self):
        driver = self.missed().regulate(regulation("C", "S", "11:00", "12:00", 0, suspend=True))
        assert driver.delay("A", 60).revise() == [("FLS", "A", None)]
        assert (driver["A"].suspension, driver["A"].mpr) == ("closure", "C")

    def test_it_must_quote_the_ctot_that_stands(self):
        driver = issued("A").send(ev.SlotMissed, flight_id="A", ctot=at("09:20"))
        assert (driver.revise(), clock(driver["A"].ctot)) == ([], "09:10")
        assert driver.refusal == "ctot is not 2025-07-11T09:10:00Z, the CTOT of A"
        driver.send(ev.SlotMissed, flight_id="A", ctot=at("09:10"))
        assert driver.revise() == [("FLS", "A", None)]

    def test_it_needs_a_ctot(self):
        driver = EngineDriver().file(queued("A")).send(ev.SlotMissed, flight_id="A")
        assert (driver.revise(), driver.refusal) == ([], "A has no issued CTOT")

    def test_a_dla_in_the_same_revision_has_the_last_word(self):
        driver = issued("A").send(ev.SlotMissed, flight_id="A").at("07:01").delay("A", 60)
        assert driver.revise() == [("SRM", "A", "10:10")]


FOG = Regulation("R1", "S", (SubPeriod(at("10:00"), at("12:00"), 6, confirmation_required=True),))


class TestConfirmation:
    def test_flights_are_suspended_until_they_confirm(self):
        driver = issued("AB", release_after_closure=True).file(queued("C", exempt=True))
        assert driver.regulate(FOG).revise() == [("FLS", "A", None), ("FLS", "B", None)]
        assert (driver.causes[0], driver["A"].mpr) == ("confirmation_required", "R1")
        assert driver.at("07:30").delay("A", 10).revise() == []
        assert driver.send(ev.FlightConfirmed, flight_id="B").revise() == [("SAM", "B", "09:20")]
        assert driver.causes == ["flight_confirmed"]
        assert driver.delay("B", 5).regulate(replace(FOG, reason="WEATHER")).revise() == []
        assert driver.regulate(SECTOR).revise() == [("SAM", "A", "09:30")]

    def test_a_flight_may_confirm_in_advance(self):
        driver = EngineDriver("07:00").regulate(FOG).file(flight("A", "08:30", {"S": "09:30"}))
        assert driver.send(ev.FlightConfirmed, flight_id="A").revise() == []
        assert driver.delay("A", 30).revise() == [("SAM", "A", "09:10")]

    def test_there_must_be_something_to_confirm(self):
        driver = issued("A").send(ev.FlightConfirmed, flight_id="A")
        assert driver.revise() == []
        assert "requires confirmation" in driver.refusal


class TestNotAirborne:
    def test_suspend_not_airborne_min_counts_from_the_ctot_or_etot(self):
        driver = issued("ABC", suspend_not_airborne_min=17).file(flight("U", "09:00"))
        driver.at("09:10").send(ev.FlightDeparted, flight_id="A", atot=at("09:10")).revise()
        assert driver.at("09:26").revise() == []
        assert (driver.at("09:27").revise(), driver.causes) == (
            [("FLS", "U", None)],
            ["not_airborne"],
        )
        assert driver.at("09:37").revise() == [("FLS", "B", None)]
        assert (driver["B"].suspension, driver["B"].slots) == ("not_airborne", ())
        driver.at("09:47").send(ev.FlightDeparted, flight_id="C", atot=at("09:30"))
        assert driver.delay("B", 60).delay("U", 1).revise() == [
            ("SAM", "B", "10:10"),
            ("DES", "U", None),
        ]
        # The new EOBT of U had passed, so it has from now.
        assert driver.at("10:13").revise() == []
        assert driver.at("10:14").revise() == [("FLS", "U", None)]

    def test_a_late_report_ends_the_suspension(self):
        driver = issued("A", suspend_not_airborne_min=17).at("09:30")
        driver.revise()
        driver.send(ev.FlightDeparted, flight_id="A", atot=at("09:29")).revise()
        assert (driver["A"].suspension, clock(driver["A"].atot)) == (None, "09:29")

    def test_only_flights_that_would_report_are_monitored(self):
        driver = EngineDriver(suspend_not_airborne_min=17, atfm_area=("E",))
        driver.file(
            queued("A", exempt=True), queued("B", adep="KJFK"), queued("C", flight_rules="V")
        )
        driver.revise()
        assert driver.at("10:00").revise() == [("FLS", "A", None)]

    def test_it_is_off_by_default(self):
        assert issued("A").at("12:00").revise() == []


class TestTargetTakeOff:
    def target(self, driver, name, time):
        return driver.send(ev.TargetTakeOffSet, flight_id=name, ttot=time and at(time)).revise()

    def test_a_ctot_before_it_is_revised(self):
        driver = issued("A")
        assert self.target(driver, "A", "09:33:10") == [("SRM", "A", "09:34")]
        (update,) = driver.revision.updates
        assert (update.cause, clock(update.eobt), update.delay_min) == (
            "target_take_off",
            "09:00",
            0,
        )

    def test_no_improvement_goes_before_it_until_it_is_withdrawn(self):
        driver = issued("AB")
        assert self.target(driver, "B", "09:15") == []
        assert driver.cancel("A").revise() == [("SLC", "A", None), ("SRM", "B", "09:15")]
        assert self.target(driver, "B", None) == [("SRM", "B", "09:10")]

    def test_it_can_take_a_flight_into_a_regulation_but_never_earlier(self):
        driver = EngineDriver("08:00").regulate(SECTOR).file(flight("A", "08:30", {"S": "09:30"}))
        assert (self.target(driver, "A", "08:20"), clock(driver["A"].etot)) == ([], "08:40")
        assert self.target(driver, "A", "09:12") == [("SAM", "A", "09:12")]

    @pytest.mark.parametrize("now", ["08:00", "09:15", "09:22"])
    @pytest.mark.parametrize("ttot", ["09:20", "09:23", "09:30"])
    def test_within_the_slot_tolerance_the_ctot_and_its_delay_stand(self, now, ttot):
        driver = issued("ABC").at(now)
        assert self.target(driver, "B", ttot) == []
        stands = driver["B"]
        assert (clock(stands.ctot), stands.delay_s, stands.ttot) == ("09:20", 600, at(ttot))

    @pytest.mark.parametrize(("late_min", "ttot"), [(10, "09:21"), (0, "09:11")])
    def test_slot_tolerance_late_min(self, late_min, ttot):
        driver = issued("A", slot_tolerance_late_min=late_min)
        assert self.target(driver, "A", ttot) == [("SRM", "A", ttot)]

    def test_repeating_a_ctot_at_the_end_of_a_closure_cancels_no_slot(self):
        driver = issued("A", regulation("R1", "S", "10:00", "10:30", 0))
        assert self.target(driver, "A", "09:40") == self.target(driver, "A", "09:45") == []

    def test_a_tolerated_target_binds_once_the_ctot_is_gone(self):
        driver = issued("AB")
        self.target(driver, "B", "09:26")
        assert driver.cancel("A").revise() == [("SLC", "A", None)]
        driver.send(ev.CtotForced, flight_id="B", ctot=at("09:22")).revise()
        assert "before 2025-07-11T09:26:00Z" in driver.refusal
        driver.send(ev.RegulationCancelled, regulation_id="R1")
        assert (driver.revise(), clock(driver["B"].etot)) == ([("SLC", "B", None)], "09:26")

    def cancelled(self):
        driver = issued("AB").send(ev.TargetTakeOffSet, flight_id="A", suspend=True)
        assert driver.revise() == [("FLS", "A", None), ("SRM", "B", "09:10")]
        assert (driver.causes[0], driver["A"].suspension) == ("dpi_cancelled", "dpi_cancelled")
        return driver

    def test_a_cancel_dpi_suspends_until_there_is_a_new_time(self):
        assert self.target(self.cancelled(), "A", None) == []
        assert self.target(self.cancelled(), "A", "09:05") == [("SAM", "A", "09:20")]
        assert self.target(self.cancelled(), "A", "12:00") == [("DES", "A", None)]
        assert self.cancelled().delay("A", 30).revise() == [("SAM", "A", "09:40")]
        assert self.cancelled().change(queued("A")).revise() == [("SAM", "A", "09:20")]

    def test_a_later_dla_in_the_same_revision_lifts_a_cancel_dpi(self):
        driver = issued("A").send(ev.TargetTakeOffSet, flight_id="A", suspend=True)
        assert driver.at("07:01").delay("A", 60).revise() == [("SRM", "A", "10:10")]

    def test_a_forced_ctot_respects_it(self):
        driver = issued("AB")
        self.target(driver, "B", "09:15")
        driver.send(ev.CtotForced, flight_id="B", ctot=at("09:12")).revise()
        assert "before 2025-07-11T09:15:00Z" in driver.refusal
