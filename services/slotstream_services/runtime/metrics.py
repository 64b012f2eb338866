"""The Prometheus metrics of all services. deploy/alerts.yml relies on these names.

Each has a label, so that a process exports only the metrics that it sets.
"""

import contextlib

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

SERVICE = Gauge("slotstream_service_info", "1 for the service of this process", ["service"])
HTTP_SECONDS = Histogram(
    "slotstream_http_response_seconds",
    "Time until a response begins",
    ["route", "status"],
    buckets=_SECONDS,
)

EVENTS = Counter(
    "slotstream_events_total", "Events consumed: stored, duplicate or dead_letter", ["outcome"]
)
CONSUMER_LAG = Gauge("slotstream_consumer_lag", "Messages not yet stored", ["topic"])
LAST_PROGRESS = Gauge(
    "slotstream_last_progress_timestamp_seconds",
    "When the service last finished some work or found that it had none",
    ["service"],
)
WAITING = Gauge(
    "slotstream_waiting_seconds",
    "Longest that work has stood still at a stage: accepted, store, apply or publish",
    ["stage"],
)

REVISIONS = Counter(
    "slotstream_revisions_total", "Revisions committed: solved or fallback", ["outcome"]
)
SOLVE_SECONDS = Histogram(
    "slotstream_solve_seconds", "Solve time of a revision", ["method"], buckets=_SECONDS
)
UPDATES = Counter("slotstream_ctot_updates_total", "CTOT updates published", ["type"])
OVERLOAD = Gauge(
    "slotstream_overload_flights", "Entries above the limits and their ceiling", ["run_id"]
)
GAP = Gauge("slotstream_gap_ratio", "Proven gap of the latest revision", ["run_id"])
GAP_TARGET = Gauge("slotstream_gap_target_ratio", "The run's `gap` setting", ["run_id"])
OUT_OF_TIME = Gauge(
    "slotstream_solver_out_of_time", "1 if the deadline cut the latest revision short", ["run_id"]
)


def forget_run(run_id: str) -> None:
    """Drop the gauges of a run that has ended or moved to another worker."""
    for gauge in (OVERLOAD, GAP, GAP_TARGET, OUT_OF_TIME):
        with contextlib.suppress(KeyError):
            gauge.remove(run_id)
