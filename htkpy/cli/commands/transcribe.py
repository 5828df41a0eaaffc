"""`htkpy transcribe`."""

from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Annotated, Any

import typer

from htkpy.cli import options
from htkpy.cli.commands import working
from htkpy.errors import HtkpyError, counted

app = typer.Typer()


@app.command()
def transcribe(
    system: options.SystemPath,
    speech: options.Speech,
    out: options.Out = None,
    target_format: options.TargetFormat = None,
    phones: Annotated[bool, typer.Option("--phones", help="Also find the phones' times.")] = False,
    one_speaker: options.OneSpeaker = False,
    jobs: options.Jobs = None,
    macros: options.Models = None,
    config: options.Configs = None,
    dictionary: options.Words = None,
    lexicon: Annotated[
        Path | None, options.part("--lexicon", "A dictionary in place of its own.")
    ] = None,
    model_list: options.ModelList = None,
    lm: Annotated[
        Path | None, options.part("--lm", "An n-gram model: ARPA, binary or Sphinx's.")
    ] = None,
    texts: options.Texts = None,
    dev: options.DevText = None,
    network: Annotated[
        Path | None, options.part("--network", "An SLF network, not a word loop.")
    ] = None,
    scale: Annotated[float | None, options.part("--scale", "HVite's -s.")] = None,
    penalty: Annotated[float | None, options.part("--penalty", "HVite's -p.")] = None,
    beam: options.Beam = None,
    rate: options.TrainingRate = None,
    device: options.Device = None,
) -> None:
    """Recognise the words of recordings."""
    from htkpy.corpus.pairing import usual_lists
    from htkpy.corpus.recordings import find_recordings
    from htkpy.data.dictionary import Dictionary
    from htkpy.decode.tiers import Level
    from htkpy.formats.conversion import label_format, save_labels
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.formats.label_targets import PHONE_FORMATS
    from htkpy.formats.outputs import is_untouched
    from htkpy.system.manifest import find_manifest
    from htkpy.system.system import System
    from htkpy.system.transcription import transcribe_recordings

    if lm and network:
        raise HtkpyError("give --lm or --network, not both")
    parts = macros or (), config or (), lexicon, model_list, network, dictionary or ()
    limits: dict[str, Any] = {"scale": scale, "penalty": penalty, "beam": beam, "sample_rate": rate}
    loaded = System.from_manifest(manifest := find_manifest(system, *parts, **limits), device)
    if added := [path for path in dictionary or () if path != Path(manifest.dictionary)]:
        words = Dictionary(entry for p in added for entry in read_any_dictionary(p)[0].entries())
        loaded = loaded.with_dictionary(words)
    if lm:  # it says which words can be recognised, so none joins it
        loaded = replace(loaded, added_words=()).with_language_model(lm)
    elif lexicon:
        loaded = loaded.with_language_model(loaded.language)
    if texts:
        loaded = loaded.with_text(*texts, dev=dev)
    recordings = find_recordings(speech)
    origins = {r.name: r.path for r in recordings}
    level: Level = "phones" if phones else "words"
    if out is not None:
        lists = filterfalse(is_untouched, usual_lists(filter(Path.is_dir, speech)))
        form = label_format(out, target_format, origins, lists)
        level = (
            "states" if form.name == "stseg" else "phones" if form.name in PHONE_FORMATS else level
        )
    with working("Transcribing", jobs) as executor:
        search = loaded.for_speech(origins.values()).recognition(level)
        found = transcribe_recordings(search, recordings, executor, one_speaker=one_speaker)
    if out is None:
        for name, tiers in found.items():
            typer.echo(" ".join([name, *tiers["words"].names]))
    else:
        count = save_labels(found, out, form, origins, loaded.frame_rate)
        typer.echo(f"Wrote {counted(count, 'utterance')} to {out}")
