"""`htkpy transcribe`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from htkpy.cli.options import (
    Beam,
    Configs,
    Jobs,
    ModelList,
    Models,
    OneSpeaker,
    Out,
    Speech,
    SystemPath,
    TargetFormat,
    TrainingRate,
    Words,
    part,
)
from htkpy.cli.progress_line import progress_line
from htkpy.errors import HtkpyError, counted

if TYPE_CHECKING:
    from htkpy.corpus.recordings import Recording
    from htkpy.data.tiers import Tiers
    from htkpy.decode.tiers import Level
    from htkpy.system.system import System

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
    lexicon: Annotated[Path | None, part("--lexicon", "A dictionary in place of its own.")] = None,
    model_list: ModelList = None,
    lm: Annotated[Path | None, part("--lm", "An n-gram model: ARPA, binary or Sphinx's.")] = None,
    network: Annotated[Path | None, part("--network", "An SLF network, not a word loop.")] = None,
    scale: Annotated[float | None, part("--scale", "HVite's -s.")] = None,
    penalty: Annotated[float | None, part("--penalty", "HVite's -p.")] = None,
    beam: Beam = None,
    rate: TrainingRate = None,
) -> None:
    """Recognise the words of recordings."""
    from htkpy.corpus.recordings import find_recordings
    from htkpy.data.dictionary import Dictionary
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.system.manifest import find_manifest
    from htkpy.system.system import System

    if lm and network:
        raise HtkpyError("give --lm or --network, not both")
    if target_format and out is None:
        raise HtkpyError("--to needs --out, which names the file or the folder to write")
    parts = macros or (), config or (), lexicon, model_list, network, dictionary or ()
    search: dict[str, Any] = {"scale": scale, "penalty": penalty, "beam": beam, "sample_rate": rate}
    loaded = System.from_manifest(manifest := find_manifest(system, *parts, **search))
    if added := [path for path in dictionary or () if path != Path(manifest.dictionary)]:
        words = Dictionary(entry for p in added for entry in read_any_dictionary(p)[0].entries())
        loaded = loaded.with_dictionary(words)
    if lm:  # it says which words can be recognised, so none joins it
        loaded = replace(loaded, added_words=()).with_language_model(lm)
    elif lexicon:
        loaded = loaded.with_language_model(loaded.language)
    recordings = find_recordings(speech)
    level: Level = "phones" if phones else "words"
    if out is None:
        for name, tiers in _transcribe(loaded, recordings, level, jobs, one_speaker).items():
            typer.echo(" ".join([name, *tiers["words"].names]))
        return
    from htkpy.corpus.pairing import usual_lists
    from htkpy.formats.conversion import label_format, save_labels
    from htkpy.formats.label_targets import PHONE_FORMATS

    origins, folders = {r.name: r.path for r in recordings}, filter(Path.is_dir, speech)
    form = label_format(out, target_format, origins, usual_lists(folders))
    level = "states" if form.name == "stseg" else "phones" if form.name in PHONE_FORMATS else level
    found = _transcribe(loaded, recordings, level, jobs, one_speaker)
    count = save_labels(found, out, form, origins, loaded.frame_rate)
    typer.echo(f"Wrote {counted(count, 'utterance')} to {out}")


def _transcribe(
    system: "System",
    recordings: "list[Recording]",
    level: "Level",
    jobs: int | None,
    one_speaker: bool,
) -> "dict[str, Tiers]":
    """A recording that no path fits is skipped with a warning."""
    from htkpy._runtime.executor import make_executor
    from htkpy.corpus.checks import SHORTEST_MS
    from htkpy.corpus.skips import report_skips
    from htkpy.data.tiers import Tiers
    from htkpy.system.transcription import transcribe_speakers

    results: dict[str, object] = {}
    speakers: dict[str, list[Recording]] = {}
    for recording in recordings:
        if _lasts_under(recording.path, SHORTEST_MS):
            results[recording.name] = f"it lasts under {SHORTEST_MS} ms"
        else:
            speakers.setdefault("" if one_speaker else recording.speaker, []).append(recording)
    paths = [[recording.path for recording in own] for own in speakers.values()]
    with progress_line("Transcribing") as advance, make_executor(jobs, None, advance) as executor:
        found = transcribe_speakers(system.recognition(level), paths, executor)
    results.update(zip((r.name for own in speakers.values() for r in own), found, strict=True))
    skipped = [r for r in recordings if not isinstance(results[r.name], Tiers)]
    report_skips([f"{r.path}: {results[r.name]}" for r in skipped], len(recordings))
    return {r.name: tiers for r in recordings if isinstance(tiers := results[r.name], Tiers)}


def _lasts_under(path: Path, milliseconds: float) -> bool:
    from htkpy.formats.audio import audio_info

    try:
        samples, rate, _ = audio_info(path)
    except HtkpyError:  # features, or a fault that the search will name
        return False
    return 1000 * samples < milliseconds * rate
