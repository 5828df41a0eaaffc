"""Runs a recogniser over many recordings, for `htkpy align` and `htkpy transcribe`."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy._runtime.executor import Executor
from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.near_matches import NearMatches
from htkpy.corpus.recordings import audio_files, speakers_by_path
from htkpy.corpus.skips import report_skips
from htkpy.corpus.transcripts import read_transcript, transcript_beside
from htkpy.data.tiers import Tiers
from htkpy.data.words import canonical
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError, counted, naming, some_of
from htkpy.formats.audio import audio_size
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.files import stem_of
from htkpy.formats.label_sources import base_id, spoken_words
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.lexicon.checks import find_unknown
from htkpy.system.recogniser import Recogniser
from htkpy.system.tiers import Level

_PUNCTUATION = re.compile(r"""^[^\w']+|[.,;:!?"”»)\]…،؛؟]+$""")


class Recording(NamedTuple):
    """With `words` it is aligned, and without them transcribed."""

    name: str
    path: Path
    words: tuple[str, ...] | None = None
    transcript: Path | None = None


def find_recordings(paths: Iterable[Path]) -> list[Recording]:
    """Files, and the audio under folders. Names that clash keep their subfolders."""
    found = []
    for path in paths:
        if not (files := audio_files(path) if path.is_dir() else [path]):
            raise HtkpyError(f"{path}: no audio files here")
        root = path if path.is_dir() else path.parent
        found += [((f.parent.relative_to(root) / stem_of(f)).as_posix(), f) for f in files]
    for shorten in (base_id, str):
        recordings = [Recording(canonical(shorten(name)), file) for name, file in found]
        if len(last := {r.name: r for r in recordings}) == len(recordings):
            return recordings
    first = next(r for r in recordings if last[r.name] is not r)
    raise HtkpyError(
        f"{first.path} and {last[first.name].path} would have the same name. "
        "Name the folder that holds both, and they keep their subfolders."
    )


def with_transcripts(
    recordings: Sequence[Recording], text: str | None, file: Path | None, recogniser: Recogniser
) -> list[Recording]:
    """The words are `text`, else those in `file`, else those in a file beside each recording."""
    if text is not None:
        written = {r.name: [canonical(word) for word in text.split()] for r in recordings}
    elif file is not None:
        written = _listed(recordings, file)
    elif missing := [str(r.path) for r in recordings if not transcript_beside(r.path).exists()]:
        raise HtkpyError(
            f"no transcript for {some_of(missing)}. Put a .txt, .lab or .TextGrid file beside "
            "each recording, or give --text or --transcripts."
        )
    else:
        written = {r.name: words_in(transcript_beside(r.path)) for r in recordings}
    known = recogniser.dictionary
    ready = [
        r._replace(
            words=tuple(_as_known(written[r.name], known)),
            transcript=None if text is not None else file or transcript_beside(r.path),
        )
        for r in recordings
    ]
    if unknown := find_unknown(((r.name, r.words or ()) for r in ready), known):
        near = NearMatches(known)
        lines = [f"'{w}', in {some_of(users)}.{near.hint(w)}" for w, users in unknown.items()]
        lead = f"{recogniser.system.source} lacks {counted(len(lines), 'word')}:"
        raise HtkpyError(("\n  " if len(lines) > 1 else " ").join([lead, *lines]))
    with naming(recogniser.system.source):
        recogniser.decoder.expander.check(word for r in ready for word in r.words or ())
    return ready


def require_transcripts_kept(recordings: Sequence[Recording], out: Path, suffix: str) -> None:
    """A transcript may be someone's careful work, and may have the name that its result gets."""
    for r in recordings:
        targets = (path.resolve() for path in (out, out / f"{r.name}{suffix}"))
        if r.transcript and r.transcript.resolve() in targets:
            raise HtkpyError(f"{r.transcript}: the result would replace it. Name another --out.")


def decode_all(
    recogniser: Recogniser,
    recordings: Sequence[Recording],
    level: Level,
    executor: Executor,
    one_speaker: bool = False,
) -> dict[str, Tiers]:
    """A recording that no path fits is skipped with a warning."""
    results: dict[str, Tiers | NoPathError] = {}
    groups: dict[str, list[Recording]] = {}
    for r, speaker in zip(recordings, speakers_by_path([r.path for r in recordings]), strict=True):
        key = r.name if not recogniser.adaptive else "" if one_speaker else speaker
        if _too_short(r.path):
            results[r.name] = NoPathError(f"it lasts under {SHORTEST_MS} ms")
        else:
            groups.setdefault(key, []).append(r)
    work = list(groups.values())
    for group, found in zip(work, executor.map(_decode, (recogniser, level), work, 1), strict=True):
        results.update(zip((r.name for r in group), found, strict=True))
    skipped = [r for r in recordings if not isinstance(results[r.name], Tiers)]
    report_skips([f"{r.path}: {results[r.name]}" for r in skipped], len(recordings))
    return {r.name: tiers for r in recordings if isinstance(tiers := results[r.name], Tiers)}


def _too_short(path: Path) -> bool:
    try:
        samples, rate = audio_size(path)
    except HtkpyError:  # features, or a fault that the recogniser will name
        return False
    return 1000 * samples < SHORTEST_MS * rate


def _decode(job: tuple[Recogniser, Level], group: Sequence[Recording]) -> list[Tiers | NoPathError]:
    recogniser, level = job
    transcripts = [r.words for r in group if r.words is not None]
    return recogniser.decode_speaker([r.path for r in group], transcripts or None, level)


def words_in(path: Path) -> list[str]:
    return " ".join(s.text for s in read_transcript(path).stretches).split()


def _listed(recordings: Sequence[Recording], file: Path) -> dict[str, list[str]]:
    if len(recordings) == 1 and file.suffix.lower() in (".lab", ".textgrid"):
        return {recordings[0].name: words_in(file)}
    nested = any("/" in r.name for r in recordings)
    form = "kaldi-text" if file.suffix.lower() == ".txt" else None
    listed = load_labels(file, Conversion(form, keep_folders=nested))
    if missing := [r.name for r in recordings if r.name not in listed]:
        raise HtkpyError(f"{file}: has no transcript for {some_of(missing)}")
    return {r.name: spoken_words(listed[r.name]) for r in recordings}


def _as_known(words: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Prose as the dictionary spells it: in its case, without punctuation or sentence marks."""
    for word in words:
        bare = _PUNCTUATION.sub("", base_word(word))
        forms = (word, word.upper(), word.lower(), bare, bare.upper(), bare.lower())
        if word not in ("<s>", "</s>", "<sil>") and (bare or word in known):
            yield next((form for form in forms if form in known), word)
