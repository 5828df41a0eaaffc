"""HCopy: copies speech files, converting them on the way."""

import sys
from typing import NamedTuple

from htkpy.errors import HtkpyError
from htkpy.formats.htk.parameters import ByteOrder, write_parameters
from htkpy.formats.htk.script import ScriptEntry
from htkpy.tools.call import Call, Tool
from htkpy.tools.speech_files import SOURCE_FORMAT, SpeechLoader


class _Job(NamedTuple):
    loader: SpeechLoader
    compressed: bool
    checksum: bool
    byte_order: ByteOrder


def _run(call: Call) -> None:
    files = call.split_arguments("a source file", more="a target file")
    if len(files) % 2:
        raise HtkpyError(f"expected a target file after '{files[-1]}'")
    config = call.config.scope("HPARM", "HWAVE")
    loader = SpeechLoader.for_call(call)
    kind = loader.front_end.kind
    natural = config.flag("NATURALWRITEORDER", False) and sys.byteorder == "little"
    job = _Job(
        loader,
        config.flag("SAVECOMPRESSED", False) or kind.has("C"),
        config.flag("SAVEWITHCRC", True),
        "<" if natural else ">",
    )
    pairs = list(zip(files[::2], files[1::2], strict=True))
    for (source, target), _ in zip(pairs, call.executor.map(_copy, job, pairs), strict=True):
        call.trace(f"{source} -> {target}")


def _copy(job: _Job, pair: tuple[str, str]) -> None:
    content = job.loader.load(ScriptEntry.parse(pair[0]))
    write_parameters(
        pair[1],
        content,
        compressed=job.compressed,
        checksum=job.checksum,
        byte_order=job.byte_order,
    )


TOOL = Tool("src tgt ...", [SOURCE_FORMAT], _run)
