"""Runs the usual tools on a second of noise, which shows the kernels that they need."""

import io
import os
from collections.abc import Iterator
from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._shipped_files import render
from htkpy.data.signals import Audio
from htkpy.formats.audio import write_audio
from htkpy.formats.text import write_text
from htkpy.tools.running import run_tool

_KIND = "MFCC_0_D_A_Z"
_CODING = "SOURCEFORMAT = WAV\nTARGETRATE = 100000\nTARGETKIND = {}\n"
_WORDS = [f"w{number}" for number in range(100)]
"""Enough to crowd the search, which then takes its second kernel."""
_FILES = {
    "static": _CODING.format("MFCC_0"),
    "whole": _CODING.format(_KIND),
    "config": f"TARGETKIND = {_KIND}",
    "list": "proto",
    "words": "\n".join(_WORDS),
    "dictionary": "\n".join(f"{word} proto proto" for word in _WORDS),
    "a.lab": "proto",
    "a.words": "w0",
}
_LINES = {
    "HCopy": ["-C static a.wav a.mfc", "-C whole a.wav b.mfc"],
    "HCompV": ["-C config -m -M . proto a.mfc"],
    "HInit": ["-C config -m 1 -M . proto a.mfc"],
    "HRest": ["-C config -m 1 -M . proto a.mfc"],
    "HERest": ["-C config -m 1 -H proto -M . list a.mfc"],
    "HBuild": ["words loop"],
    "HVite": [
        "-C config -H proto -a -m -X words dictionary list a.mfc",
        "-C config -H proto -w loop dictionary list a.mfc",
    ],
}


def rehearse() -> Iterator[str]:
    """Yields each tool's name before it runs, in a working folder that is not the caller's."""
    configuration = os.environ.pop("HCONFIG", None)
    try:
        with TemporaryDirectory() as folder, chdir(folder):
            noise = np.random.default_rng(0).normal(0, 1000, 16_000)
            write_audio("a.wav", Audio(noise.astype(np.float32), 16_000))
            write_text("proto", render("proto.j2", kind=_KIND, width=39))
            for name, text in _FILES.items():
                write_text(name, f"{text}\n")
            for tool, lines in _LINES.items():
                yield tool
                for line in lines:
                    run_tool(
                        tool,
                        line.split(),
                        executor=Executor(1),
                        stdout=io.StringIO(),
                        filters=False,
                    )
    finally:
        if configuration is not None:
            os.environ["HCONFIG"] = configuration
