"""Tells the user which utterances a tool could not use."""

import logging
from collections.abc import Sequence

from htkpy.errors import HtkpyError, counted

logger = logging.getLogger("htkpy")


def report_skips(causes: Sequence[str], total: int, number: int | None = None) -> None:
    """Warn of each skipped utterance and then count them. If all were skipped, fail."""
    if len(causes) == total:
        raise HtkpyError(
            f"none of the {counted(total, 'utterance')} could be used, so nothing was saved. "
            f"The first was {causes[0]}"
        )
    warn_of_skips(causes, total, number)


def warn_of_skips(causes: Sequence[str], total: int, number: int | None = None) -> None:
    """`number` is that of HTK's warning, if it gives one."""
    for cause in causes:
        logger.warning("skipped %s", cause, extra={"number": number})
    if causes:
        logger.warning("skipped %s of %s", f"{len(causes):,}", counted(total, "utterance"))
