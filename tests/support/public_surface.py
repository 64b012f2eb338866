"""Everything that is kept compatible, one line for each. Run this file to record what is new."""

import dataclasses
import inspect
import re
from pathlib import Path
from unittest.mock import Mock

import typer

import slotstream
from slotstream.network.events import Event, type_names
from slotstream.revision.settings import default_settings, list_settings, to_text
from slotstream_services.bus.schemas import TOPICS, topic_schema
from slotstream_services.cli.app import create_app
from slotstream_services.gateway import app as gateway
from slotstream_services.gateway.limits import Limits
from slotstream_services.monitor import app as monitor
from slotstream_services.runtime.config import Config
from slotstream_services.testing.sandbox import Sandbox

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/public_surface.txt"


def surface():
    return {*_library(), *_command(typer.main.get_command(create_app()), "slotstream")} | {
        *_settings(),
        *_variables(),
        *_routes("gateway", gateway.create_app(Config(), Mock(), Mock(), Limits())),
        *_routes("monitor", monitor.create_app(Mock(), Config())),
        *_topics(),
    }


def _library():
    public = {name: getattr(slotstream, name) for name in slotstream.__all__}
    for name, thing in {**public, "Sandbox": Sandbox}.items():
        yield f"name {name}"
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                yield f"name {name}.{member}"
                if inspect.isfunction(value):
                    yield from _arguments(f"{name}.{member}", value)


def _arguments(name, function):
    """A new argument must have a default, so the count of those that have none is a line too."""
    parameters = inspect.signature(function).parameters.values()
    yield f"required {name} {sum(each.default is each.empty for each in parameters)}"
    for place, each in enumerate(parameters):
        position = "keyword" if each.kind is each.KEYWORD_ONLY else place
        simple = each.default is None or isinstance(each.default, str | int | float)
        yield f"argument {name} {position} {each.name}" + (f"={each.default}" if simple else "")


def _command(command, path):
    yield f"command {path}"
    for each in command.params:
        stated = isinstance(each.default, str | int | float)
        for flag in (*each.opts, *each.secondary_opts):
            yield f"flag {path} {flag}"
        if each.required:
            yield f"required {path} {each.opts[0]}"
        elif stated:
            yield f"default {path} {each.opts[0]}={each.default}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command(inner, f"{path} {name}")


def _settings():
    for each in list_settings(default_settings()):
        yield f"setting {each.name}={to_text(each.value)}"


def _variables():
    for name in Config.model_fields:
        yield f"variable SLOTSTREAM_{name.upper()}"
    for source in (*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py")):
        for name in re.findall(r'(?:envvar=|environ\.get\()"(SLOTSTREAM_\w+)"', source.read_text()):
            yield f"variable {name}"


def _routes(service, app):
    for path, methods in app.openapi()["paths"].items():
        for method, operation in methods.items():
            route = f"route {service} {method.upper()} {path}"
            yield route
            yield from (f"{route} {each['name']}" for each in operation.get("parameters", ()))


def _topics():
    yield from (f"event {name}" for name in type_names(Event))
    for topic in TOPICS:
        schema = topic_schema(topic)
        for name, model in {"": schema, **schema.get("$defs", {})}.items():
            yield from (f"topic {topic} {name}.{field}" for field in model.get("properties", ()))


if __name__ == "__main__":
    lines = surface() | set(RELEASED.read_text().splitlines())
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(lines)))
