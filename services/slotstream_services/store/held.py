"""Events that have come from Kafka, and are held until the rest of their request has come too.

A request's events travel on several partitions, so they arrive apart and in any order. Only the
holder of a run's log lock writes here.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, exists, func, select

from slotstream.network.events import decode_event
from slotstream_services.store.accepted import NOT_ARRIVED
from slotstream_services.store.inserting import insert_rows
from slotstream_services.store.log import Arrival
from slotstream_services.store.tables import accepted_events as accepted
from slotstream_services.store.tables import among
from slotstream_services.store.tables import held_events as held

_SAME_EVENT = (held.c.run_id == accepted.c.run_id) & (held.c.event_id == accepted.c.event_id)
_IN_A_REQUEST = accepted.c.request.is_not(None) & NOT_ARRIVED


def hold(connection: Connection, run_id: str, arrivals: Sequence[Arrival]) -> set[int]:
    """Hold those that belong to a request to a gateway, and return their indexes."""
    event_ids = [arrival.event.event_id for arrival in arrivals]
    query = select(accepted.c.body).where(accepted.c.run_id == run_id, _IN_A_REQUEST)
    awaited = set(connection.scalars(query.where(among(accepted.c.event_id, event_ids))))
    found = {n for n, arrival in enumerate(arrivals) if arrival.body in awaited}
    rows = ({"event_id": event_ids[n], "due_at": arrivals[n].due_at} for n in sorted(found))
    insert_rows(connection, held, rows, "ON CONFLICT DO NOTHING", run_id=run_id)
    return found


def take_whole_requests(connection: Connection, run_id: str, in_order: bool) -> list[list[Arrival]]:
    """Release the requests of which every event has come, in the order of their acceptance.

    If they are wanted `in_order`, none overtakes one that is sure to come.
    """
    waiting = (accepted.c.run_id == run_id) & _IN_A_REQUEST
    summaries = (
        select(
            accepted.c.request,
            func.count(held.c.event_id) == func.count(),
            func.bool_or(accepted.c.confirmed),
            func.max(held.c.due_at),
        )
        .outerjoin(held, _SAME_EVENT)
        .where(waiting)
        .group_by(accepted.c.request)
        .order_by(func.min(accepted.c.accepted_at))
    )
    due_at: dict[str, int] = {}
    for request, is_whole, is_confirmed, time in connection.execute(summaries):
        if is_whole:
            due_at[request] = time
        elif in_order and is_confirmed:
            break
    if not due_at:
        return []
    taken = among(accepted.c.request, due_at)
    query = select(accepted.c.request, accepted.c.body, accepted.c.accepted_at)
    rows = connection.execute(query.where(waiting, taken).order_by(accepted.c.accepted_at))
    requests: dict[str, list[Arrival]] = {request: [] for request in due_at}
    for request, body, sent_at in rows:
        requests[request].append(Arrival(decode_event(body), body, due_at[request], sent_at))
    # Those of a failed request that was given up go too.
    stays = exists().where(_SAME_EVENT, ~taken)
    connection.execute(delete(held).where(held.c.run_id == run_id, ~stays))
    return list(requests.values())
