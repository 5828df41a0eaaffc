"""Speech in any of the forms that a caller may have it, read a part at a time."""

from os import PathLike
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from htkpy._types import StrPath
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.audio import audio_info, read_audio
from htkpy.formats.signatures import MEDIA_SUFFIXES

Speech: TypeAlias = StrPath | BinaryIO | tuple[ArrayLike, float] | Audio | Features


class Sound:
    """Audio or features. A file of audio is read only as far as it is asked for.

    `length` is in ticks. `rate` is that of a file with no header. Raises `HtkpyError`.
    """

    def __init__(self, speech: Speech, rate: float | None = None) -> None:
        self.name, self.channels = "the speech", 1
        self._whole: Audio | Features | None = None
        if isinstance(speech, Audio | Features):
            self._whole = speech
        elif isinstance(speech, tuple):
            self._whole = _audio_of(*speech)
        elif not isinstance(speech, str | PathLike):
            self._whole = _read_open_file(speech, rate)
        else:
            self.name = str(speech)
            try:
                samples, own_rate, self.channels = audio_info(speech)
                self.length = round(samples / own_rate * TICKS_PER_SECOND)
            except FormatError:
                if Path(speech).suffix.lower() in MEDIA_SUFFIXES:
                    raise
                self._whole = _read_whole(speech, rate)
        if self._whole is not None:
            self.length = round(len(self._whole) * self._whole.period)

    def read(
        self, start: int = 0, end: int | None = None, channel: int | None = None
    ) -> Audio | Features:
        """From `start` to `end`, in ticks: one `channel`, counted from 0, or the mean of all."""
        end = self.length if end is None else end
        if self._whole is not None:
            period = self._whole.period
            return self._whole.cut(round(start / period), round(end / period))
        first, last = start / TICKS_PER_SECOND, end / TICKS_PER_SECOND
        return read_audio(self.name, channel, start=first, end=last)


class Segment(NamedTuple):
    """A part of some speech. Times are in ticks."""

    sound: Sound
    start: int
    end: int
    channel: int | None = None

    def read(self) -> Audio | Features:
        return self.sound.read(self.start, self.end, self.channel)


def _audio_of(samples: ArrayLike, rate: float) -> Audio:
    """As soundfile, librosa, torchaudio and scipy give them. Channels are mixed."""
    values = np.asarray(samples)
    if values.ndim not in (1, 2) or values.dtype.kind not in "if" or np.ndim(rate) or not rate > 0:
        raise HtkpyError("expected (samples, rate): an array of signed numbers, and a rate in Hz")
    scale = 1 / 65536 if values.dtype == np.int32 else 1.0
    mono = values if values.ndim == 1 else values.mean(axis=int(np.argmin(values.shape)))
    return Audio(np.asarray(mono * scale, np.float32), rate)


def _read_open_file(file: BinaryIO, rate: float | None) -> Audio | Features:
    from tempfile import TemporaryDirectory

    name = str(getattr(file, "name", "the open file"))
    with TemporaryDirectory() as folder:
        (copy := Path(folder, f"speech{Path(name).suffix}")).write_bytes(file.read())
        try:
            return Sound(copy, rate).read()
        except HtkpyError as error:
            raise HtkpyError(str(error).replace(str(copy), name)) from None


def _read_whole(path: StrPath, rate: float | None) -> Audio | Features:
    from htkpy.formats.detection import detect_format, read

    form = detect_format(path)
    content = read(path, form, **({"rate": rate} if form == "pcm" else {}))
    content = Features(content) if form == "sphinx-mfc" else content
    if not isinstance(content, Audio | Features):
        raise FormatError(path, f"expected audio or HTK features, found the format {form}")
    return content
