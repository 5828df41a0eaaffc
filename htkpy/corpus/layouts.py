"""Finds a corpus in a SphinxTrain folder, in Kaldi data folders, or in a folder of recordings."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from htkpy._types import StrPath
from htkpy.arabic.script import without_ornaments
from htkpy.corpus.corpus import Corpus, Utterance, split_by_speaker, vocabulary_of
from htkpy.corpus.pairing import find_transcripts
from htkpy.corpus.prose import ProseReader, bare_words, sentence_capitals, without_speakers
from htkpy.corpus.recordings import (
    AUDIO_SUFFIXES,
    Recording,
    audio_files,
    speaker_in,
    speakers_by_path,
)
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.files import OnError, reporting
from htkpy.formats.kaldi import read_kaldi_folder
from htkpy.formats.label_sources import base_id
from htkpy.formats.sphinx.dictionary import base_word, read_sphinx_dictionary
from htkpy.formats.sphinx.transcripts import (
    ControlEntry,
    Transcript,
    read_control,
    read_transcripts,
)
from htkpy.formats.text import read_text

_PARTS = ("train", "test", "dev")
_FRAME_RATE = 100


def read_corpus(
    folder: StrPath,
    on_error: OnError = None,
    dictionary: Dictionary | None = None,
    tiers: Collection[str] = (),
) -> Corpus:
    """A SphinxTrain folder, Kaldi data folders, or a folder of recordings. Audio is not opened.

    With `on_error`, what cannot be read is reported to it and left out; without, it raises
    `HtkpyError`. `dictionary` replaces the corpus's own. Prose is taken to its words, without
    punctuation and noises. `tiers` name those that hold speech, in TextGrids and ELAN files.
    """
    root = Path(folder).resolve()
    if not root.is_dir():
        cause = "is a file, not a folder" if root.exists() else "no such folder"
        raise HtkpyError(f"{folder}: {cause}")
    if lists := sorted(root.glob("etc/*_train.fileids")):
        name = lists[0].name.removesuffix("_train.fileids")
        corpus, own = _sphinx(root, name, on_error), root / f"etc/{name}.dic"
    else:
        kaldi = (root / "train/wav.scp").exists() or (root / "wav.scp").exists()
        corpus = _kaldi(root, on_error) if kaldi else _recordings(root, tiers, on_error)
        own = root / "lexicon.dic"
    corpus = corpus.mapped(_distinct(corpus.utterances))
    if dictionary is not None:
        corpus = replace(corpus, dictionary=dictionary)
    elif own.exists():
        with reporting(on_error):
            corpus = replace(corpus, dictionary=read_any_dictionary(own)[0], dictionary_path=own)
    return _as_spoken(_without_ornaments(corpus))


def _without_ornaments(corpus: Corpus) -> Corpus:
    """A word drawn out with tatweel is the same word, and a Quranic pause mark is none."""
    known = corpus.dictionary or ()
    plain = {word: without_ornaments(word) for u in corpus.utterances for word in u.words}
    plain |= {w: w for w, bare in plain.items() if bare and w in known and bare not in known}
    if all(word == bare for word, bare in plain.items()):
        return corpus
    return corpus.mapped(lambda u: replace(u, words=tuple(plain[w] for w in u.words if plain[w])))


def _as_spoken(corpus: Corpus) -> Corpus:
    """Lists of transcripts are mostly ready, and are left alone unless they prove to be prose."""
    loose = corpus.layout == "recordings"
    if (known := corpus.dictionary) is None:
        if not loose:
            return corpus
        small = sentence_capitals(vocabulary_of(corpus.utterances))
        return corpus.mapped(
            lambda u: replace(u, words=bare_words([small.get(w, w) for w in u.words]))
        )

    def unknown(corpus: Corpus) -> int:
        return sum(word not in known for u in corpus.utterances for word in u.words)

    if not unknown(corpus):
        return corpus
    reader = ProseReader(known)
    read = corpus.mapped(lambda u: replace(u, words=reader.words(" ".join(u.words))))
    return read if loose or 2 * unknown(read) < unknown(corpus) else corpus


def _sphinx(root: Path, name: str, on_error: OnError) -> Corpus:
    corpus = Corpus(root, "SphinxTrain", (), ())
    with reporting(on_error):
        if (fillers := root / f"etc/{name}.filler").exists():
            corpus = replace(corpus, fillers=corpus.fillers.union(read_sphinx_dictionary(fillers)))
        if (phones := root / f"etc/{name}.phone").exists():
            corpus = replace(corpus, phones=frozenset(map(canonical, read_text(phones).split())))
    for part in _PARTS:
        if (listing := root / f"etc/{name}_{part}.fileids").exists():
            with reporting(on_error):
                utterances = tuple(_sphinx_part(root, listing, corpus.fillers, on_error))
                corpus = replace(corpus, **{part: utterances})  # type: ignore[arg-type]
    return corpus


def _sphinx_part(
    root: Path, listing: Path, fillers: Collection[str], on_error: OnError
) -> Iterator[Utterance]:
    text = listing.with_suffix(".transcription")
    for (fileid, first, last, named), transcript in _paired(listing, text, on_error):
        folder, _, base = fileid.rpartition("/")
        suffixes = (*AUDIO_SUFFIXES, ".WAV")
        audio = _existing(root / f"wav/{fileid}{suffix}" for suffix in suffixes)
        word_segments, phone_segments = (
            _existing(root / f"{kind}/{stem}.{kind}" for stem in (named or base, fileid))
            for kind in ("wdseg", "phseg")
        )
        end = -1 if last < 0 else (last + 1) / _FRAME_RATE
        yield Utterance(
            named or base,
            audio or root / f"wav/{fileid}.wav",
            _spoken(transcript.words, fillers),
            folder or speaker_in(base),
            f"{text}:{transcript.line}",
            None if (first, last) == (0, -1) else (first / _FRAME_RATE, end),
            word_segments,
            phone_segments,
        )


def _paired(listing: Path, text: Path, on_error: OnError) -> list[tuple[ControlEntry, Transcript]]:
    """By their order, as in SphinxTrain, or else by the ids that the transcripts give."""
    entries, transcripts = read_control(listing), read_transcripts(text)
    wanted = [canonical(base_id(entry.utterance or entry.file)) for entry in entries]
    given = [transcript.utterance and base_id(transcript.utterance) for transcript in transcripts]
    in_any_case = {name.casefold(): name for name in wanted}
    if len(in_any_case) == len(set(wanted)):  # as SphinxTrain compares them
        given = [name and in_any_case.get(name.casefold(), name) for name in given]
    if len(given) == len(wanted) and all(
        g in (None, w) for g, w in zip(given, wanted, strict=True)
    ):
        return list(zip(entries, transcripts, strict=True))
    if None in given or len(set(wanted)) < len(wanted):
        cause = f"its {len(given)} lines do not match the {len(wanted)} files of {listing.name}"
        raise FormatError(text, cause)
    by_name: dict[str | None, Transcript] = {}
    listed = set(wanted)
    for name, transcript in zip(given, transcripts, strict=True):
        with reporting(on_error):
            if name not in listed:
                raise FormatError(text, f"'{name}' is not in {listing.name}", transcript.line)
            if (first := by_name.setdefault(name, transcript)) is not transcript:
                raise FormatError(text, f"'{name}' is also on line {first.line}", transcript.line)
    for name in wanted:
        with reporting(on_error):
            if name not in by_name:
                raise FormatError(text, f"has no line for '{name}', which {listing.name} lists")
    return [(e, by_name[name]) for e, name in zip(entries, wanted, strict=True) if name in by_name]


def _kaldi(root: Path, on_error: OnError) -> Corpus:
    """One data folder on its own is split by speaker."""
    if not (root / "train/wav.scp").exists():
        utterances = list(_kaldi_part(root, [root, root.parent, Path.cwd()], on_error))
        return Corpus(root, "Kaldi", *split_by_speaker(utterances, every=5))
    parts = (_kaldi_part(root / p, [root], on_error) if (root / p).is_dir() else () for p in _PARTS)
    train, test, dev = map(tuple, parts)
    return Corpus(root, "Kaldi", train, test, dev)


def _kaldi_part(folder: Path, bases: list[Path], on_error: OnError) -> Iterator[Utterance]:
    with reporting(on_error):
        for u in read_kaldi_folder(folder, on_error):
            paths = [base / u.audio.replace("\\", "/") for base in bases]
            audio = paths[0] if len(paths) == 1 else _existing(paths) or paths[0]
            words, place = _spoken(u.words, Corpus.fillers), f"{folder / 'text'}:{u.line}"
            yield Utterance(u.id, audio, words, u.speaker, place, u.span, channel=u.channel)


def _recordings(root: Path, tiers: Collection[str], on_error: OnError) -> Corpus:
    if not (files := audio_files(root)):
        raise HtkpyError(
            f"{root}: no corpus here. Expected etc/NAME_train.fileids (SphinxTrain), "
            "train/wav.scp (Kaldi), or audio files with a .txt transcript beside each."
        )
    relative = [file.relative_to(root) for file in files]
    recordings = list(map(Recording, map(str, relative), files, speakers_by_path(relative)))
    transcripts = find_transcripts(recordings, [root], tiers, on_error)
    utterances = [
        utterance
        for recording in recordings
        if recording.name in transcripts
        for utterance in _utterances(recording, transcripts[recording.name].joined())
    ]
    named = list(map(_distinct(utterances), utterances))
    return Corpus(root, "recordings", *split_by_speaker(named, every=5))


def _utterances(recording: Recording, transcript: SupervisionSet) -> Iterator[Utterance]:
    supervisions = transcript.supervisions or (Supervision(""),)
    by_channel = any(supervision.channel for supervision in supervisions)
    for number, s in enumerate(supervisions, 1):
        span = s.start / TICKS_PER_SECOND, -1 if s.end is None else s.end / TICKS_PER_SECOND
        yield Utterance(
            recording.path.stem + (f"-{number}" if len(supervisions) > 1 else ""),
            recording.path,
            _spoken(map(canonical, without_speakers(s.text).split()), Corpus.fillers),
            transcript.speaker_of(s, recording),
            str(transcript.path),
            None if span == (0, -1) else span,
            channel=s.channel if by_channel else None,
        )


def _distinct(utterances: Iterable[Utterance]) -> Callable[[Utterance], Utterance]:
    """Makes ids safe as file names. An id that several speakers use gets the speaker's name."""
    uses = Counter(name for name, _ in {(u.id, u.speaker) for u in utterances})

    def renamed(u: Utterance) -> Utterance:
        name = canonical(u.id if uses[u.id] == 1 else f"{u.speaker}_{u.id}")
        return replace(u, id=re.sub(r"""^\.|[\s/\\*?="'\[\]]""", "_", name))

    return renamed


def _spoken(words: Iterable[str], fillers: Collection[str]) -> tuple[str, ...]:
    return tuple(word for word in map(base_word, words) if word not in fillers)


def _existing(paths: Iterable[Path]) -> Path | None:
    return next((path for path in paths if path.is_file()), None)
