import pytest

from slotstream.allocation.problem import Decision, Solution
from support.builders import flight, regulation
from support.desk import Desk


class Answers:
    def __init__(self, answer):
        self.answer = answer

    def revise(self, problem, changes, deadline_s=None):
        if isinstance(self.answer, Exception):
            raise self.answer
        return Solution(self.answer, 0.0)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (RuntimeError("numerical trouble"), "numerical trouble"),
        ({}, "2 entries for 1 slots"),
        ({"B": Decision(-600)}, "may not be given"),
        ({"B": Decision(630)}, "may not be given"),
        ({"B": Decision(cancelled=True)}, "may not be given"),
        ({"B": Decision(600, "no-such-route")}, "may not be given"),
        ({"Z": Decision(600)}, "not in the problem"),
    ],
)
def test_a_wrong_answer_is_never_published(answer, reason):
    desk = Desk("07:00", new_allocator=lambda: Answers(answer))
    desk.regulate(regulation("R", "S", "10:00", "12:00", 6))
    desk.file(*(flight(name, "09:00", {"S": "10:00"}) for name in "AB"))
    assert desk.revise() == [("SAM", "A", "09:10"), ("SAM", "B", "09:20")]
    assert reason in desk.revision.fallback
    assert desk.revision.stats.lower_bound_min is None
