"""16-bit audio with no header, where the caller may not know its rate or its byte order."""

import logging

import numpy as np

from htkpy._types import StrPath
from htkpy.data.signals import Audio
from htkpy.formats.audio import read_pcm, to_int16
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.times import period_of

logger = logging.getLogger("htkpy")


def read_headerless(
    path: StrPath, rate: float | None = None, byte_order: ByteOrder | None = None
) -> Audio:
    if rate is None:
        logger.warning("%s has no header, so 16000 Hz is assumed. Set it with --rate.", path)
        rate = 16000
    period_of(rate, "sample")
    return read_pcm(path, rate, byte_order or likely_byte_order(read_bytes(path)))


def write_headerless(path: StrPath, audio: Audio, byte_order: ByteOrder = "<") -> None:
    write_bytes(path, to_int16(audio).astype(f"{byte_order}i2").tobytes())


def likely_byte_order(data: bytes) -> ByteOrder:
    """Sound changes little from sample to sample; with its bytes swapped it is like noise."""
    little, big = (
        np.abs(np.diff(np.frombuffer(data, f"{order}i2", len(data) // 2).astype(np.int32))).sum()
        for order in "<>"
    )
    return ">" if 2 * big < little else "<"
