"""16-bit audio with no header, where the caller may not know its rate or its byte order."""

import logging

from htkpy._types import StrPath
from htkpy.data.signals import Audio
from htkpy.formats.audio import USUAL_RATE, read_pcm, to_int16
from htkpy.formats.audio_headers import headerless_byte_order
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.times import period_of

logger = logging.getLogger("htkpy")


def read_headerless(
    path: StrPath, rate: float | None = None, byte_order: ByteOrder | None = None
) -> Audio:
    if rate is None:
        logger.warning(
            "%s has no header, so %d Hz is assumed. Set it with --rate.", path, USUAL_RATE
        )
        rate = USUAL_RATE
    period_of(rate, "sample")
    return read_pcm(path, rate, byte_order or headerless_byte_order(read_bytes(path)) or "<")


def write_headerless(path: StrPath, audio: Audio, byte_order: ByteOrder = "<") -> None:
    write_bytes(path, to_int16(audio).astype(f"{byte_order}i2").tobytes())
