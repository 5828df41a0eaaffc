"""What work in another process comes to: its result or its error, and its warnings."""

import logging
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

logger = logging.getLogger("htkpy")


class Outcome(NamedTuple):
    result: Any
    error: Exception | None
    warnings: list[logging.LogRecord]

    def unwrap(self) -> Any:
        for record in self.warnings:
            logger.handle(record)
        if self.error:
            raise self.error
        return self.result


class Collector(logging.Handler):
    """Keeps the records of the thread that made it."""

    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self.records.append(record)


def attempt(work: Callable[..., object], *arguments: object) -> Outcome:
    """Errors and warnings are kept for their turn. One thread at a time may do this."""
    collector, usual = Collector(), (logger.handlers, logger.propagate)
    logger.handlers, logger.propagate = [collector], False
    try:
        return Outcome(work(*arguments), None, collector.records)
    except Exception as error:
        return Outcome(None, error, collector.records)
    finally:
        logger.handlers, logger.propagate = usual
