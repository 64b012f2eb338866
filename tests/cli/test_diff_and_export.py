"""`diff` and `export` on result folders, and the schemas of the topics."""

import json
import re
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest
from pydantic import TypeAdapter
from typer.testing import CliRunner

from slotstream.errors import InputError
from slotstream.formats.messages.reader import read_messages
from slotstream.formats.results import write_data_files
from slotstream.network.events import decode_event, encode_event
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.updates import UPDATE_JSON
from slotstream.revision.replay import replay
from slotstream.revision.schedule import scenario_events
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import MARK_JSON, mark_messages
from slotstream_services.bus.schemas import schema_files, topic_schema
from slotstream_services.bus.topics import PARTITIONS, input_partitions
from slotstream_services.cli.app import create_app
from support.builders import flight, regulation

# One slot in ten minutes: A keeps its time, and =B waits 8 minutes for the next interval.
DAY = Scenario(
    flights=(flight("A", "09:00", {"S": "10:00"}), flight("=B", "09:02", {"S": "10:02"})),
    regulations=(regulation("R", "S", "10:00", "11:00", 6),),
)


def slotstream(*arguments):
    result = CliRunner().invoke(create_app(), list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.fixture(scope="module")
def outcome():
    return replay(DAY, RunSettings(allocation={"method": "fpfs"}))


def written(outcome, folder):
    folder.mkdir()
    write_data_files(outcome, {}, folder)
    return folder


def test_diff_shows_what_differs_and_sets_the_exit_status(outcome, tmp_path):
    a, b = outcome.allocations
    later = replace(outcome, allocations=[a, b._replace(ctot=b.ctot + 120)])
    first, second = written(outcome, tmp_path / "1"), written(later, tmp_path / "2")
    assert slotstream("diff", first, first)[0] == 0
    assert slotstream("diff", first, second, "--tolerance", 2)[0] == 0
    status, text = slotstream("diff", first, second, "--json")
    assert status == 1
    assert json.loads(text) == {
        "flight_id": "=B",
        "what": "ctot",
        "first": "2025-07-11T09:20:00Z",
        "second": "2025-07-11T09:22:00Z",
    }


def test_diff_sees_a_missing_flight_or_message_but_not_the_runs_id(outcome, tmp_path):
    first = written(outcome, tmp_path / "1")
    renamed = [replace(update, run_id="other", event_id="x") for update in outcome.updates]
    quieter = written(replace(outcome, updates=renamed[:1]), tmp_path / "2")
    status, text = slotstream("diff", first, quieter)
    assert (status, text.splitlines()[1].split()) == (1, ["=B", "message", "1", "SAM", "none"])
    assert "1 of 2 flights differ" in text
    assert slotstream("diff", first, quieter, "--no-messages")[0] == 0
    fewer = written(replace(outcome, allocations=outcome.allocations[:1]), tmp_path / "3")
    assert "absent" in slotstream("diff", first, fewer)[1]


def test_export_writes_a_folders_messages_and_names_a_damaged_line(outcome, tmp_path):
    folder = written(outcome, tmp_path / "1")
    slotstream("export", "adexp", folder, "--out", tmp_path / "day.adexp")
    lines = (tmp_path / "day.adexp").read_text().splitlines()
    assert [line.split("-CTOT ")[1][:4] for line in lines] == ["0910", "0920"]
    with (folder / "ctot-updates.jsonl").open("a") as file:
        file.write("{}\n")
    with pytest.raises(InputError, match="line 3, field run_id"):
        slotstream("export", "adexp", folder)


def test_the_published_schemas_are_current():
    """`make docs` renews them."""
    folder = Path(__file__).parents[2] / "docs/schemas"
    assert {path.name: path.read_text() for path in folder.glob("[!.]*")} == schema_files()


def test_real_messages_fit_their_topics_schema(outcome):
    messages = [(e.topic, encode_event(e)) for e in scenario_events(DAY, "run", 0)]
    messages += [(u.topic, UPDATE_JSON.dump_json(u)) for u in outcome.updates]
    messages += [(m.topic, m.value) for m in mark_messages("run", 0, [("delay-events", 0)])]
    for topic, value in messages:
        jsonschema.validate(json.loads(value), topic_schema(topic))


@pytest.mark.parametrize(
    "changes",
    [
        {"type": None},
        {"delay_min": None},
        {"delay_min": -1},
        {"eobt": "2025-07-11T09:00Z"},
        {"x": 1},
    ],
)
def test_the_schema_refuses_what_the_service_refuses(changes):
    sound = {"run_id": "r", "event_id": "e", "occurred_at": "2025-07-11T08:00:00Z"}
    sound |= {"type": "flight_delayed", "flight_id": "A", "delay_min": 5}
    validator = jsonschema.Draft202012Validator(topic_schema("delay-events"))
    spoilt = {name: value for name, value in (sound | changes).items() if value is not None}
    assert validator.is_valid(sound)
    assert not validator.is_valid(spoilt)
    with pytest.raises(InputError):
        decode_event(json.dumps(spoilt))


def test_the_examples_in_the_reference_are_sound():
    docs = Path(__file__).parents[2] / "docs/reference"
    event, plan, regulation, mark = re.findall(
        r"```json\n(.*?)```", (docs / "topics.md").read_text(), re.S
    )
    assert decode_event(event).delay_min == 20
    assert TypeAdapter(FlightPlan).validate_json(plan).entries
    assert TypeAdapter(Regulation).validate_json(regulation).periods[0].suspend
    assert MARK_JSON.validate_json(mark).partitions == len(input_partitions(PARTITIONS))
    blocks = re.findall(
        r"```\n((?:\(FPL|\(CHG|-TITLE).*?)```", (docs / "messages.md").read_text(), re.S
    )
    kinds = [message.kind for message in read_messages("".join(blocks))]
    assert kinds == ["FPL", "DLA", "CHG", "REA", "DPI", "SPA", "CHG"]
