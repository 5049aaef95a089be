"""Structured logs on standard error, as `key=value` text or as JSON.

Log a constant message, and pass what varies as fields: `log.info("feeder taken", extra={"feeder": name})`.
A record is one line whatever its fields hold, so that a user's text cannot forge another.
"""

import json
import logging
import math
import re
import sys
from datetime import UTC, datetime
from enum import StrEnum
from types import TracebackType

_PLAIN_WORD = re.compile(r"[\w.:/@+-]+", re.ASCII)
_URL_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=[?&]password=)[^&\s]+")
_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
# At `info` these report every connection or request, with its address.
_TALKATIVE_LIBRARIES = ("uvicorn", "uvicorn.error", "httpx", "httpcore", "redis", "asyncio")

_Value = str | int | float | None


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def configure(log_format: LogFormat = LogFormat.TEXT, level: LogLevel = LogLevel.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if log_format == LogFormat.JSON else TextFormatter())
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    logging.captureWarnings(True)
    sys.excepthook = _log_crash
    for name in _TALKATIVE_LIBRARIES:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.getLogger().level))


def _log_crash(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    logging.getLogger("voltwatch").error("stopped by an unexpected error", exc_info=(kind, error, traceback))


def without_credentials(text: str) -> str:
    return _URL_CREDENTIALS.sub(lambda found: "***@" if found[0].endswith("@") else "***", text)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        head = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": _plain(record.getMessage()),
        }
        fields = {name: value for name, value in _fields(self, record).items() if name not in head}
        return json.dumps(head | fields)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = json.dumps(_plain(record.getMessage().strip()))[1:-1].replace('\\"', '"')
        fields = (f"{name}={_quoted(value)}" for name, value in _fields(self, record).items())
        return " ".join((_time(record), f"{record.levelname.lower():<7}", message, *fields))


def _time(record: logging.LogRecord) -> str:
    stamp = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    return stamp.replace("+00:00", "Z")


def _fields(formatter: logging.Formatter, record: logging.LogRecord) -> dict[str, _Value]:
    fields = {name: _plain(value) for name, value in vars(record).items() if name not in _NOT_FIELDS}
    if record.exc_info:
        fields["exception"] = _plain(formatter.formatException(record.exc_info))
    return fields


def _plain(value: object) -> _Value:
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return without_credentials(str(value))


def _quoted(value: _Value) -> str:
    return value if isinstance(value, str) and _PLAIN_WORD.fullmatch(value) else json.dumps(value)
