"""The daemon's log: one line for each event on standard error, as text or as JSON."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime

from agent.execution.events import Event, Observer
from agent.report.findings import conclusion, describe_runs, qualifications
from agent.report.text import harmless
from agent.result import Result


class Log(Observer, logging.Handler):
    """As a handler, it keeps the messages of libraries in the same form."""

    def __init__(self, as_json: bool) -> None:
        logging.Handler.__init__(self, logging.WARNING)
        self._as_json = as_json

    def tell(self, event: Event) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        if self._as_json:
            fields = {"event": event.kind, "study": event.study, "run": event.run}
            line = json.dumps({"time": time, **fields, "message": event.message})
        else:
            message = " ".join(event.message.split("\n"))
            line = harmless(f"{time} {event.kind} {event.study or '-'}: {message}")
        with suppress(OSError):  # a full log is no reason to stop the studies
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    def update(self, result: Result) -> None:
        words = result.error or " ".join(
            [f"{describe_runs(result.runs)}.", conclusion(result), *qualifications(result)]
        )
        words += "".join(f" Warning: {each.code}." for each in result.warnings)
        self.tell(Event(result.study, f"study_{result.state}", words))

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(Event(None, "warning", record.getMessage()))
