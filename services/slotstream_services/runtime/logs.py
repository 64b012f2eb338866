"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

from slotstream_services.runtime.config import Config
from slotstream_services.runtime.redaction import redact

_context: ContextVar[Mapping[str, object]] = ContextVar("log", default=MappingProxyType({}))
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Add fields, such as `run_id` and `event_id`, to all that this task or thread logs."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line: dict[str, object] = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname,
            "service": self._service,
            "logger": record.name,
            "message": record.getMessage(),
            **_context.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({name: _printable(value) for name, value in line.items()})


class RepeatFilter(logging.Filter):
    """Lets each line of a library speak once in a while: in an outage, clients repeat theirs
    hundreds of times a second."""

    def __init__(self, quiet_s: float = 10) -> None:
        super().__init__()
        self._quiet_s = quiet_s
        self._spoke_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        # An error in one of our own routes reaches the log through uvicorn.
        if record.name.startswith(("slotstream", "uvicorn")):
            return True
        line = (record.pathname, record.lineno)
        if abs(record.created - self._spoke_at.get(line, 0)) < self._quiet_s:
            return False
        self._spoke_at[line] = record.created
        return True


def _printable(value: object) -> object:
    # Masked before encoding, which would escape a secret beyond recognition.
    return value if value is None or isinstance(value, int | float) else redact(str(value))


def configure_logging(service: str, config: Config) -> None:
    """Send all of this process's logs, warnings and uncaught errors through the JSON format."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(service))
    handler.addFilter(RepeatFilter())
    # Libraries stay at warnings: when debugging, Kafka's clients print their credentials.
    libraries = "ERROR" if config.log_level == "ERROR" else "WARNING"
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    logging.captureWarnings(True)
    for package in ("slotstream", "slotstream_services"):
        logging.getLogger(package).setLevel(config.log_level)
    log = logging.getLogger(__name__)
    sys.excepthook = lambda *failure: log.critical("uncaught error", exc_info=failure)
    threading.excepthook = lambda failure: log.critical(
        "uncaught error in a thread", exc_info=failure.exc_value
    )
