"""JSON Schemas and the AsyncAPI document of the topics, generated from the models."""

import inspect
import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from slotstream.network import events as ev
from slotstream.network import updates
from slotstream_services.bus.messages import DeadLetter, TickMark

Json = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


class Topic(NamedTuple):
    summary: str
    key: str
    models: tuple[type, ...]


def _input(topic: str, summary: str, key: str) -> Topic:
    return Topic(
        summary, key, (*(kind for kind in ev.EVENT_TYPES if kind.topic == topic), TickMark)
    )


TOPICS: Mapping[str, Topic] = {
    ev.FLIGHT_PLANS: _input(
        ev.FLIGHT_PLANS, "Plans, movements and requests about slots", "flight_id"
    ),
    ev.DELAY_EVENTS: _input(ev.DELAY_EVENTS, "Later off-block times", "flight_id"),
    ev.REGULATIONS: _input(
        ev.REGULATIONS, "Regulations and declared capacities", "regulation_id, or traffic_volume"
    ),
    updates.CTOT_UPDATES: Topic("Slot messages", "flight_id", (updates.CtotUpdate,)),
    updates.REROUTE_PROPOSALS: Topic(
        "Routes with less delay", "flight_id", (updates.RerouteProposal,)
    ),
    updates.DEAD_LETTERS: Topic("What was refused, and why", "event_id", (DeadLetter,)),
}


def schema_files() -> dict[str, str]:
    """Return the text of each file by its name."""
    documents = {f"{name}.schema.json": topic_schema(name) for name in TOPICS}
    documents["asyncapi.json"] = asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}


def topic_schema(name: str) -> Json:
    topic = TOPICS[name]
    return {
        "$schema": _DIALECT,
        "title": name,
        "description": topic.summary,
        "oneOf": [{"$ref": f"#/$defs/{model.__name__}"} for model in topic.models],
        "$defs": definitions(topic.models, "#/$defs/"),
    }


def asyncapi() -> Json:
    models = tuple(dict.fromkeys(model for topic in TOPICS.values() for model in topic.models))
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Slotstream", "version": version("slotstream")},
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {name: _channel(name) for name in TOPICS},
        "operations": {
            name: {
                "action": "receive" if name in ev.INPUT_TOPICS else "send",
                "channel": {"$ref": f"#/channels/{name}"},
            }
            for name in TOPICS
        },
        "components": {"schemas": definitions(models, "#/components/schemas/")},
    }


def definitions(models: tuple[type, ...], prefix: str) -> dict[str, Json]:
    """Return the schemas of some models and of their parts, which refer to `prefix` + name."""
    _, found = TypeAdapter.json_schemas(
        [(model, "validation", TypeAdapter(model)) for model in models],
        ref_template=prefix + "{model}",
    )
    schemas: dict[str, Json] = found["$defs"]
    for model in models:
        schema = schemas[model.__name__]
        schema["description"] = " ".join((inspect.getdoc(model) or "").split())
        # A model knows its own type, but a reader of the topic must be told.
        if "const" in schema["properties"].get("type", {}):
            schema["required"] = ["type", *schema["required"]]
        if model is ev.FlightDelayed:
            schema["oneOf"] = [
                {"required": [name], "properties": {name: {"not": {"type": "null"}}}}
                for name in ("delay_min", "eobt")
            ]
    return schemas


def _channel(name: str) -> Json:
    topic = TOPICS[name]
    messages = {
        model.__name__: {
            "payload": {"$ref": f"#/components/schemas/{model.__name__}"},
            "bindings": {
                "kafka": {
                    "key": {
                        "type": "string",
                        "description": "run_id" if model is TickMark else topic.key,
                    }
                }
            },
        }
        for model in topic.models
    }
    return {"address": name, "description": topic.summary, "messages": messages}
