"""`htkpy align` and `htkpy transcribe`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from htkpy.cli.format_options import TargetFormat
from htkpy.errors import HtkpyError, counted

if TYPE_CHECKING:
    from htkpy.align.recordings import Recording
    from htkpy.data.tiers import Tiers
    from htkpy.system.recogniser import Recogniser
    from htkpy.system.tiers import Level

app = typer.Typer()


def _part(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Parts of the system, to add or replace")


SystemPath = Annotated[
    Path, typer.Argument(help="An experiment's folder, a folder of HTK's files, or an MMF.")
]
Speech = Annotated[list[Path], typer.Argument(help="Audio or HTK feature files, or folders.")]
Out = Annotated[
    str | None,
    typer.Option("--out", "-o", help="A file, or a folder of TextGrids.", show_default="print"),
]
Models = Annotated[list[Path] | None, _part("--macros", "An MMF to load first. Repeatable.")]
Configs = Annotated[list[Path] | None, _part("--config", "How audio is coded. Repeatable.")]
Words = Annotated[Path | None, _part("--dictionary", "An HTK or Sphinx dictionary.")]
ModelList = Annotated[Path | None, _part("--model-list", "Such as tiedlist.")]
Beam = Annotated[float | None, _part("--beam", "HVite's -t.")]
Rate = Annotated[float | None, _part("--rate", "Resample to the training audio's rate, in Hz.")]
OneSpeaker = Annotated[
    bool,
    typer.Option(
        "--one-speaker",
        help="Adapt to all the files at once, not to each folder or each start of a name.",
    ),
]
Jobs = Annotated[int | None, typer.Option(help="Cores to use.", show_default="all")]


@app.command()
def align(
    system: SystemPath,
    speech: Speech,
    out: Out = None,
    target_format: TargetFormat = None,
    text: Annotated[str | None, typer.Option(help="The words that are said.")] = None,
    transcripts: Annotated[
        Path | None,
        typer.Option(
            help="The words of all the files, in any format of labels.",
            show_default="a .txt, .lab or .TextGrid beside each",
        ),
    ] = None,
    one_speaker: OneSpeaker = False,
    jobs: Jobs = None,
    macros: Models = None,
    config: Configs = None,
    dictionary: Words = None,
    model_list: ModelList = None,
    beam: Beam = None,
    rate: Rate = None,
) -> None:
    """Find when each word and phone of a transcript is said."""
    from htkpy.align.recordings import find_recordings, with_transcripts
    from htkpy.formats.times import seconds_text
    from htkpy.system.manifest import find_manifest
    from htkpy.system.recogniser import Recogniser
    from htkpy.system.system import System

    parts = macros or (), config or (), dictionary, model_list
    recogniser = Recogniser(
        System.from_manifest(find_manifest(system, *parts, beam=beam, sample_rate=rate))
    )
    recordings = with_transcripts(find_recordings(speech), text, transcripts, recogniser)
    for name, tiers in _run(
        recogniser, recordings, "phones", out, target_format, jobs, one_speaker
    ).items():
        for word, start, end, _ in tiers["words"].intervals:
            typer.echo(f"{name}\t{seconds_text(start, 2)}\t{seconds_text(end, 2)}\t{word}")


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
    network: Annotated[Path | None, _part("--network", "An SLF network, not a word loop.")] = None,
    scale: Annotated[float | None, _part("--scale", "HVite's -s.")] = None,
    penalty: Annotated[float | None, _part("--penalty", "HVite's -p.")] = None,
    beam: Beam = None,
    rate: Rate = None,
) -> None:
    """Recognise the words of recordings."""
    from htkpy.align.recordings import find_recordings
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
    from htkpy.align.recordings import decode_all, require_transcripts_kept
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
    require_transcripts_kept(recordings, Path(out), "".join(form.suffixes[:1]))
    level = "states" if form.name == "stseg" else "phones" if form.name in PHONE_FORMATS else level
    found = decode(level)
    save_labels(found, out, form, recogniser.frame_rate)
    typer.echo(f"Wrote {counted(len(found), 'utterance')} to {out}")
    return {}
