"""`htkpy transcribe`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from htkpy.cli.format_options import TargetFormat
from htkpy.cli.system_options import (
    Beam,
    Configs,
    Jobs,
    ModelList,
    Models,
    OneSpeaker,
    Out,
    Rate,
    Speech,
    SystemPath,
    Words,
    part,
)
from htkpy.errors import HtkpyError, counted

if TYPE_CHECKING:
    from htkpy.corpus.recordings import Recording
    from htkpy.data.tiers import Tiers
    from htkpy.system.recogniser import Recogniser
    from htkpy.system.tiers import Level

app = typer.Typer()


@app.command()
def transcribe(
    system: SystemPath,
    speech: Speech,
    out: Out = None,
    target_format: TargetFormat = None,
    phones: Annotated[bool, typer.Option("--phones", help="Also find the phones' times.")] = False,
    one_speaker: OneSpeaker = False,
    jobs: Jobs = None,
    macros: Models = None,
    config: Configs = None,
    dictionary: Words = None,
    model_list: ModelList = None,
    network: Annotated[Path | None, part("--network", "An SLF network, not a word loop.")] = None,
    scale: Annotated[float | None, part("--scale", "HVite's -s.")] = None,
    penalty: Annotated[float | None, part("--penalty", "HVite's -p.")] = None,
    beam: Beam = None,
    rate: Rate = None,
) -> None:
    """Recognise the words of recordings."""
    from htkpy.corpus.recordings import find_recordings
    from htkpy.system.manifest import find_manifest
    from htkpy.system.recogniser import Recogniser
    from htkpy.system.system import System

    parts = macros or (), config or (), dictionary, model_list, network
    search: dict[str, Any] = {"scale": scale, "penalty": penalty, "beam": beam, "sample_rate": rate}
    recogniser = Recogniser(System.from_manifest(find_manifest(system, *parts, **search)))
    level: Level = "phones" if phones else "words"
    found = _run(recogniser, find_recordings(speech), level, out, target_format, jobs, one_speaker)
    for name, tiers in found.items():
        typer.echo(" ".join([name, *tiers["words"].names]))


def _run(
    recogniser: "Recogniser",
    recordings: "list[Recording]",
    level: "Level",
    out: str | None,
    target_format: str | None,
    jobs: int | None,
    one_speaker: bool,
) -> "dict[str, Tiers]":
    """Writes the results to `out`, or else returns them for printing."""
    from htkpy._runtime.workers import make_executor
    from htkpy.align.recordings import decode_all
    from htkpy.formats.conversion import label_format, save_labels
    from htkpy.formats.label_targets import PHONE_FORMATS

    def decode(level: "Level") -> "dict[str, Tiers]":
        with make_executor(jobs) as executor:
            return decode_all(recogniser, recordings, level, executor, one_speaker)

    if out is None:
        if target_format:
            raise HtkpyError("--to needs --out, which names the file or the folder to write")
        return decode(level)
    form = label_format(out, target_format, len(recordings))
    level = "states" if form.name == "stseg" else "phones" if form.name in PHONE_FORMATS else level
    found = decode(level)
    save_labels(found, out, form, recogniser.frame_rate)
    typer.echo(f"Wrote {counted(len(found), 'utterance')} to {out}")
    return {}
