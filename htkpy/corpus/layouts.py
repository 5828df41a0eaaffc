"""Finds a corpus in a SphinxTrain folder, in Kaldi data folders, or in a folder of recordings."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from htkpy._types import StrPath
from htkpy.corpus.corpus import Corpus, Utterance, split_by_speaker
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.kaldi import read_kaldi_folder
from htkpy.formats.sphinx.dictionary import base_word, read_sphinx_dictionary
from htkpy.formats.sphinx.transcripts import read_fileids, read_transcripts
from htkpy.formats.text import read_text

_AUDIO = (".wav", ".flac", ".sph", ".nist", ".aiff", ".aif", ".ogg", ".mp3")
_TRANSCRIPTS = (".txt", ".lab")
_PARTS = ("train", "test", "dev")


def read_corpus(folder: StrPath) -> Corpus:
    """The layout is recognised from the folder's content. Audio is not opened."""
    root = Path(folder).resolve()
    if not root.is_dir():
        raise HtkpyError(f"{folder}: no such folder")
    if lists := sorted(root.glob("etc/*_train.fileids")):
        return _sphinx(root, lists[0].name.removesuffix("_train.fileids"))
    return _kaldi(root) if (root / "train/wav.scp").exists() else _recordings(root)


def _sphinx(root: Path, name: str) -> Corpus:
    corpus = Corpus(root, "SphinxTrain", (), ())
    if (fillers := root / f"etc/{name}.filler").exists():
        corpus = replace(corpus, fillers=corpus.fillers.union(read_sphinx_dictionary(fillers)))
    train, test, dev = (
        tuple(_sphinx_part(root, f"{name}_{part}", corpus.fillers))
        if part != "dev" or (root / f"etc/{name}_dev.fileids").exists()
        else ()
        for part in _PARTS
    )
    return _finish(replace(corpus, train=train, test=test, dev=dev), root / f"etc/{name}.dic")


def _sphinx_part(root: Path, name: str, fillers: Collection[str]) -> Iterator[Utterance]:
    listing, text = root / f"etc/{name}.fileids", root / f"etc/{name}.transcription"
    fileids, transcripts = read_fileids(listing), read_transcripts(text)
    if len(fileids) != len(transcripts):
        cause = f"has {len(transcripts)} transcripts, but {listing.name} has {len(fileids)} files"
        raise FormatError(text, cause)
    for fileid, (named, words, line) in zip(fileids, transcripts, strict=True):
        folder, _, base = fileid.rpartition("/")
        if named and canonical(named.rpartition("/")[2]) != canonical(base):
            raise FormatError(
                text, f"expected '{base}' as in {listing.name}, found '{named}'", line
            )
        audio = _existing(root / f"wav/{fileid}{suffix}" for suffix in _AUDIO)
        word_segments, phone_segments = (
            _existing(root / f"{kind}/{stem}.{kind}" for stem in (base, fileid))
            for kind in ("wdseg", "phseg")
        )
        yield Utterance(
            base,
            audio or root / f"wav/{fileid}.wav",
            _spoken(words, fillers),
            folder or _speaker_in(base),
            f"{text}:{line}",
            word_segments=word_segments,
            phone_segments=phone_segments,
        )


def _kaldi(root: Path) -> Corpus:
    train, test, dev = (
        tuple(
            Utterance(
                u.id,
                root / u.audio.replace("\\", "/"),
                _spoken(u.words, Corpus.fillers),
                u.speaker,
                f"{root / part / 'text'}:{u.line}",
                u.span,
            )
            for u in read_kaldi_folder(root / part)
        )
        if part != "dev" or (root / part).is_dir()
        else ()
        for part in _PARTS
    )
    return _finish(Corpus(root, "Kaldi", train, test, dev), root / "lexicon.dic")


def _recordings(root: Path) -> Corpus:
    """A speaker is a subfolder, or else the start of a file's name, up to `_` or `-`."""
    files = sorted(p for p in root.rglob("[!.]*") if p.suffix.lower() in _AUDIO and p.is_file())
    if not files:
        raise HtkpyError(
            f"{root}: no corpus here. Expected etc/NAME_train.fileids (SphinxTrain), "
            "train/wav.scp (Kaldi), or audio files with a .txt transcript beside each."
        )
    in_folders, utterances = len({audio.parent for audio in files}) > 1, []
    for audio in files:
        text = _existing(map(audio.with_suffix, _TRANSCRIPTS)) or audio.with_suffix(".txt")
        words = _spoken(map(canonical, read_text(text).split()), Corpus.fillers)
        speaker = (
            audio.parent.relative_to(root).as_posix() if in_folders else _speaker_in(audio.stem)
        )
        utterances.append(Utterance(audio.stem, audio, words, speaker, str(text)))
    train, test = split_by_speaker(_distinct(utterances), every=5)
    return _finish(Corpus(root, "recordings", train, test), root / "lexicon.dic")


def _finish(corpus: Corpus, dictionary: Path) -> Corpus:
    everyone, train, dev = _distinct(corpus.utterances), len(corpus.train), len(corpus.dev)
    parts = everyone[:train], everyone[train : train + dev], everyone[train + dev :]
    corpus = replace(corpus, train=parts[0], dev=parts[1], test=parts[2])
    if not dictionary.exists():
        return corpus
    return replace(
        corpus, dictionary=read_sphinx_dictionary(dictionary), dictionary_path=dictionary
    )


def _distinct(utterances: Collection[Utterance]) -> tuple[Utterance, ...]:
    """Make ids safe as file names. An id that several speakers use gets the speaker's name."""
    uses = Counter(name for name, _ in {(u.id, u.speaker) for u in utterances})
    names = (u.id if uses[u.id] == 1 else f"{u.speaker}_{u.id}" for u in utterances)
    return tuple(
        replace(u, id=re.sub(r"""^\.|[\s/\\*?="'\[\]]""", "_", canonical(name)))
        for u, name in zip(utterances, names, strict=True)
    )


def _spoken(words: Iterable[str], fillers: Collection[str]) -> tuple[str, ...]:
    return tuple(word for word in map(base_word, words) if word not in fillers)


def _speaker_in(name: str) -> str:
    return re.split("[-_]", name)[0]


def _existing(paths: Iterable[Path]) -> Path | None:
    return next((path for path in paths if path.is_file()), None)
