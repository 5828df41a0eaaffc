"""`htkpy align`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli import options
from htkpy.cli.commands import working
from htkpy.errors import counted

app = typer.Typer()
_WITH_ALL_TIERS = ("textgrid", "eaf", "labels-csv", "labels-json")
_WITH_SPEAKERS = (*_WITH_ALL_TIERS, "stm", "vtt")
_FOR_TOOLKITS = ("lab", "mlf", "phseg", "stseg", "xlabel", "phn")
"""Their readers want the model's own phones, with its silence."""


@app.command()
def align(
    system: options.SystemPath,
    speech: options.Speech,
    out: options.Out = None,
    target_format: options.TargetFormat = None,
    text: Annotated[str | None, typer.Option(help="The words that are said.")] = None,
    transcripts: Annotated[
        Path | None,
        typer.Option(
            help="A table, a list, a file of labels or a folder with the words of all the files.",
            show_default="a .txt, .lab, .TextGrid, .eaf, .srt or .vtt beside each",
        ),
    ] = None,
    tier: Annotated[
        list[str] | None,
        typer.Option(help="A tier that holds speech. Repeatable.", show_default="told by name"),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(help="A folder for the page and the tables.", show_default="that of --out"),
    ] = None,
    keep_case: Annotated[
        bool, typer.Option("--keep-case", help="Even where the dictionary is in capitals.")
    ] = False,
    keep_tiers: Annotated[
        bool, typer.Option("--keep-tiers", help="Copy the transcript's tiers into the result.")
    ] = False,
    syllables: Annotated[bool, typer.Option("--syllables", help="Add a tier of them.")] = False,
    stress: Annotated[bool, typer.Option(help="Mark it on the vowels of `english`.")] = True,
    phones: Annotated[
        bool, typer.Option("--phones", help="The transcripts are phones: IPA or the model's own.")
    ] = False,
    phone_map: Annotated[
        Path | None,
        typer.Option(help="The model's phones for yours, as an earlier run wrote them."),
    ] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="One Viterbi pass, for HVite's or Sphinx's boundaries.")
    ] = False,
    line_length: options.LineLength = None,
    one_speaker: options.OneSpeaker = False,
    jobs: options.Jobs = None,
    macros: options.Models = None,
    config: options.Configs = None,
    dictionary: Annotated[
        list[Path] | None,
        options.part("--dictionary", "Words or a spelling table, in IPA if you like. Repeatable."),
    ] = None,
    model_list: options.ModelList = None,
    beam: options.Beam = None,
    rate: options.TrainingRate = None,
    device: options.Device = None,
) -> None:
    """Find when each word and phone of a transcript is said.

    For English, with nothing to train: htkpy align english recordings/ -o grids/
    """
    from htkpy.align.files import align_material
    from htkpy.align.pronunciations import ReadingOptions
    from htkpy.align.report import warnings, write_report
    from htkpy.corpus.pairing import find_material
    from htkpy.corpus.skips import report_skips
    from htkpy.corpus.subtitling import subtitle_tiers
    from htkpy.data.dictionary import Dictionary
    from htkpy.formats.conversion import label_format, save_labels
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.formats.times import seconds_text
    from htkpy.system.manifest import find_manifest
    from htkpy.system.system import System

    given, parts = list(dictionary or ()), (system, macros or (), config or ())
    manifest = find_manifest(*parts, None, model_list, spare=given, beam=beam, sample_rate=rate)
    ours = [Path(path) for path in (out, report) if path and Path(path) not in speech]
    given += [phone_map] if phone_map else []
    material = find_material(speech, text, transcripts, tier or (), [*given, *ours, Path(system)])
    origins = {r.name: r.path for r in material.recordings}
    if out is not None:
        read = {transcript.path for transcript in material.transcripts.values() if transcript.path}
        form = label_format(out, target_format, origins, read)
    loaded = System.from_manifest(manifest, device)
    for_toolkit = out is not None and form.name in _FOR_TOOLKITS
    reading = ReadingOptions(
        {str(path): read_any_dictionary(path)[0] for path in dictionary or ()},
        read_any_dictionary(phone_map)[0] if phone_map else Dictionary(),
        as_phones=phones,
        keep_case=keep_case,
        stress=stress and not (plain or for_toolkit),
    )
    choices = {"one_speaker": one_speaker, "syllables": syllables, "plain": plain}
    with working("Aligning", jobs) as executor:
        found = align_material(loaded, material, reading, executor, **choices)
    report_skips(list(found.skipped.values()), len(found.skipped) + len(found.recordings))

    if out is None:
        for one in found.recordings:
            for word, start, end, _ in one.words:
                typer.echo(f"{one.name}\t{seconds_text(start, 2)}\t{seconds_text(end, 2)}\t{word}")
    else:
        kept = {"by_speaker": form.name in _WITH_SPEAKERS, "pauses": for_toolkit}
        kept["own"] = keep_tiers and form.name in _WITH_ALL_TIERS
        tiers = {
            one.name: one.tiers(states=form.name == "stseg", **kept) for one in found.recordings
        }
        for one in found.recordings if form.name in ("srt", "vtt") else ():
            words = {speaker: own.words for speaker, own in one.speakers.items()}
            voices = form.name == "vtt" and len(words) > 1
            tiers[one.name] = subtitle_tiers(material.transcripts[one.name], words, voices=voices)
        count = save_labels(tiers, out, form, origins, loaded.frame_rate, line_length)
        typer.echo(f"Wrote {counted(count, 'utterance')} to {out}")
        report = report or (Path(out) if Path(out).is_dir() else None)
    if report:
        write_report(report, found, given)
    for message in warnings(found, report):
        logging.getLogger("htkpy").warning("%s", message)
