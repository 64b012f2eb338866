"""Listing, creating, changing and cancelling regulations."""

from collections.abc import Mapping
from typing import Any

from slotstream.formats.b2b import names, regulations, requests
from slotstream.formats.b2b.regulations import FIELDS, Measure, Statement, write_regulation
from slotstream.formats.b2b.requests import Refusal, matches_any
from slotstream.formats.b2b.writing import OPERATIONAL, Xml, node
from slotstream.network.regulations import Regulation
from slotstream.network.times import DAY
from slotstream_services.gateway.b2b import finding
from slotstream_services.gateway.b2b.exchange import Exchange, Turns
from slotstream_services.store.b2b.regulations import load_measures
from slotstream_services.store.revisions import REGULATION_JSON

_MAX_REGULATIONS = 10_000  # of the schema
# Changes take turns until they are applied, or two could pass with the same `dataId`.
_changing = Turns(1, "changes of regulations")


def query(exchange: Exchange) -> Xml:
    request = exchange.request
    requests.read_dataset(request)
    request.refuse("no sets of traffic volumes are defined", "tvSets")
    window = request.need_window("queryPeriod")
    volumes = request.items("tvs", requests.name, 100)
    ids = request.items("regulations", requests.name, 100)
    reasons = {regulations.reason(r) for r in request.items("reasons", regulations.read_reason)}
    states = request.items("regulationStates", requests.one_of(*regulations.STATES))
    fields = request.items("requestedRegulationFields", requests.field_name)
    exchange.warn_of_absent(fields, regulations.FIELDS)
    with exchange.reading() as (connection, run):
        measures, now = load_measures(connection, run), run.now()

    def is_wanted(measure: Measure) -> bool:
        regulation, name = measure.regulation, measure.regulation.regulation_id
        return (
            regulation.start < window.end
            and window.start < regulation.end
            and regulations.is_on(regulation, volumes)
            and (not ids or matches_any(ids, name, names.regulation_id(name)))
            and (not reasons or regulations.reason(regulation.reason) in reasons)
            and (not states or measure.state(now) in states)
        )

    found = [measures[name] for name in sorted(measures) if is_wanted(measures[name])]
    if len(found) > _MAX_REGULATIONS:
        raise Refusal("TOO_MANY_RESULTS", f"the limit is {_MAX_REGULATIONS} regulations")
    items = [_write(exchange, "item", measure, now, fields) for measure in found]
    return Xml(OPERATIONAL + node("regulations", *items))


def create(exchange: Exchange) -> Xml:
    statement = _statement(exchange)
    with _changing.taken():
        known, now = None, 0
        if exchange.run_exists():
            with exchange.reading() as (connection, run):
                measures, now = load_measures(connection, run), run.now()
                known = finding.measure(measures, statement.regulation_id)
                statement = _on_known_volume(statement, finding.Volumes(connection, run))
        regulation = statement.applied_to(None)
        if known and known.state(now) == "APPLIED":
            problem = f"{statement.regulation_id} is in use; update it, or take another id"
            raise Refusal("OBJECT_EXISTS", problem, "regulation/regulationId")
        return _submit(exchange, _stating("regulation_created", regulation))


def update(exchange: Exchange) -> Xml:
    statement = _statement(exchange)
    with _changing.taken():
        with exchange.reading() as (connection, run):
            measures = load_measures(connection, run)
            known = finding.need_measure(measures, statement.regulation_id, "regulation")
            statement = _on_known_volume(statement, finding.Volumes(connection, run))
        _check_current(known, statement.data_id)
        return _submit(
            exchange, _stating("regulation_changed", statement.applied_to(known.regulation))
        )


def cancel(exchange: Exchange) -> Xml:
    request = _changing_request(exchange)
    name = request.need("regulationId", regulations.id_of_regulation)
    day, data_id = (
        request.need("dayOfOperation", requests.day),
        request.need("dataId", requests.name),
    )
    with _changing.taken():
        with exchange.reading() as (connection, run):
            known = finding.need_measure(load_measures(connection, run), name, "regulationId")
        regulation = known.regulation
        if not (regulation.start < day + DAY and day < regulation.end):
            raise Refusal("OBJECT_NOT_FOUND", f"{name} is not on that day", "dayOfOperation")
        _check_current(known, data_id)
        event = {"type": "regulation_cancelled", "regulation_id": regulation.regulation_id}
        return _submit(exchange, event)


def _changing_request(exchange: Exchange) -> requests.Fields:
    requests.read_dataset(exchange.request)
    exchange.request.refuse("the monitor's what-if shows it", "computeNetworkImpactAssessment")
    return exchange.request


def _statement(exchange: Exchange) -> Statement:
    return regulations.read_statement(_changing_request(exchange).need_part("regulation"))


def _on_known_volume(statement: Statement, volumes: finding.Volumes) -> Statement:
    """An unknown volume is left to the gateway's own checks, as flights may yet be filed in it."""
    given = statement.volume
    return statement._replace(volume=given and (volumes.name_for(given) or given))


def _check_current(known: Measure, data_id: str | None) -> None:
    if known.cancelled:
        raise Refusal("CONFLICTING_UPDATE", "the regulation is cancelled", "regulationId")
    if data_id not in (None, known.data_id):
        problem = f"the regulation has changed since; its dataId is {known.data_id}"
        raise Refusal("OBJECT_OUTDATED", problem, "dataId")


def _stating(kind: str, regulation: Regulation) -> dict[str, Any]:
    return {"type": kind, "regulation": REGULATION_JSON.dump_python(regulation, mode="json")}


def _submit(exchange: Exchange, event: Mapping[str, Any]) -> Xml:
    name = exchange.submit(event).key
    with exchange.reading() as (connection, run):
        measure = finding.need_measure(load_measures(connection, run), name, "regulationId")
        return _write(exchange, "regulation", measure, run.now(), list(FIELDS))


def _write(exchange: Exchange, tag: str, measure: Measure, now: int, fields: list[str]) -> Xml:
    regulation = measure.regulation
    if "initialConstraints" in fields and len(regulation.periods) > regulations.MAX_CONSTRAINTS:
        exchange.warnings.append(
            f"the rates of {names.regulation_id(regulation.regulation_id)} are left out, as it has"
            f" more than the {regulations.MAX_CONSTRAINTS} sub-periods that a reply can hold"
        )
    return write_regulation(tag, measure, now, fields, exchange.own)
