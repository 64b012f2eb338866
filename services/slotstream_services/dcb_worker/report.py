"""Metrics and log lines for a committed revision."""

import logging
from collections.abc import Sequence

from slotstream.allocation.progress import relative_gap
from slotstream.revision.results import Revision
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import DeadLetter
from slotstream_services.runtime import metrics

log = logging.getLogger(__name__)


def report_revision(
    run_id: str, settings: RunSettings, revision: Revision, letters: Sequence[DeadLetter]
) -> None:
    stats, ceiling = revision.stats, settings.allocation.ceiling
    metrics.REVISIONS.labels("fallback" if revision.fallback else "solved").inc()
    metrics.SOLVE_SECONDS.labels(settings.allocation.method).observe(stats.solve_s)
    metrics.OVERLOAD.labels(run_id).set(sum(o.beyond(ceiling) for o in revision.overloads))
    metrics.GAP_TARGET.labels(run_id).set(settings.allocation.gap)
    if (gap := relative_gap(stats.cost_min, stats.lower_bound_min)) is not None:
        metrics.GAP.labels(run_id).set(gap)
        metrics.OUT_OF_TIME.labels(run_id).set(stats.stopped_by == "deadline")
    for update in revision.updates:
        metrics.UPDATES.labels(update.type).inc()
        log.debug("issued", extra={"event_id": update.event_id, "flight_id": update.flight_id})

    facts = {"revision": revision.number, "events": stats.events, "updates": len(revision.updates)}
    if revision.fallback:
        log.error("published the greedy fallback", extra=facts | {"reason": revision.fallback})
    else:
        level = logging.INFO if revision.updates else logging.DEBUG
        log.log(level, "revised", extra=facts | {"solve_s": round(stats.solve_s, 4)})
    for letter in letters:
        log.warning("refused", extra={"event_id": letter.refused_event_id, "reason": letter.reason})
