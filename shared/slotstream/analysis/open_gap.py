"""What to tell a user whose run did not reach the gap that was asked for."""

from slotstream.allocation.progress import relative_gap
from slotstream.revision.results import Outcome

# Raising the effort by less than this factor seldom shows.
_MORE_EFFORT = 4


def open_gap_note(outcome: Outcome) -> str | None:
    """Say that the proven gap is above the setting, why, and what can be done. Else None."""
    settings = outcome.settings.allocation
    asked = f"the {100 * settings.gap:g}% that --gap asks for"
    effort = min(_MORE_EFFORT * settings.effort, 1000)
    advice = (
        "The search stopped when more work no longer paid. Much of such a gap can lie in the"
        " bound, where no allocation can close it."
    )
    if effort > settings.effort:
        advice += f" To search longer, add --effort {effort:g}."
    if outcome.kind == "replay":
        short = [each for each in outcome.revisions if each.stopped_by == "effort"]
        if not short:
            return None
        widest = max(relative_gap(each.cost_min, each.lower_bound_min) or 0 for each in short)
        return (
            f"In {len(short):,} of {len(outcome.revisions):,} revisions the proven gap was above"
            f" {asked}, and at most {widest:.2%}. {advice}"
        )
    match outcome.stopped_by:
        case "effort":
            return f"The proven gap is above {asked}. {advice}"
        case "deadline":
            return f"The proven gap is above {asked}, because the deadline came first."
        case "interrupt":
            return f"The proven gap is above {asked}, because the search was interrupted."
        case "gap" | None:
            return None
