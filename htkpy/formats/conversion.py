"""Converts files and folders between formats of one kind. A failure leaves no output."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.data.tiers import Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, counted, naming, some_of
from htkpy.formats.anything import is_direct, require_one_kind, target_format
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.conversion_sources import (
    USUAL_FORMATS,
    WORD_FILES,
    Conversion as Conversion,
    Source,
    find_sources,
    source_at,
)
from htkpy.formats.files import atomic_folder, files_under, inside, stem_of, suffix_of
from htkpy.formats.fitting import cannot_hold, fit
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.label_sources import (
    Labels,
    add_utterances,
    base_id,
    utterances_of,
)
from htkpy.formats.label_targets import LabelFitter, holds_many, require_single
from htkpy.formats.omissions import omissions
from htkpy.formats.outputs import protecting
from htkpy.formats.sphinx.segments import join_levels

logger = logging.getLogger("htkpy")


def convert(source: StrPath, target: StrPath, how: Conversion) -> str:
    """Returns what was written, such as `3 utterances`."""
    sources = find_sources(Path(source), how, _wanted_kind(target, how), target)
    first = sources[0].format
    form = chosen_format(
        target, how.target_format, FORMATS[USUAL_FORMATS.get(first.kind, first.name)]
    )
    _require_known(sources[0], form, target)
    require_one_kind(first, form, target)
    if first.kind != "labels" and (how.words or how.tier):
        raise HtkpyError(f"{source}: --words and --tier are for labels, and this is {first.kind}")
    with protecting() as outputs, omissions() as left_out, collector_paused():
        outputs.add_inputs([file.path for file in sources])
        outputs.claim(target, source)
        if first.kind == "labels":
            written = _convert_labels(sources, target, form, how)
        else:
            folder = Path(source).is_dir() or first.shape == "archive"
            apart = _names_folder(target) or (folder and not formats_for(suffix_of(target)))
            written = _convert_files(sources, target, form, how, apart=apart)
    _warn([f"left out: {'; '.join(left_out)}"] if left_out else [])
    return written


def _require_known(source: Source, form: Format, target: StrPath) -> None:
    """Text that htkpy does not parse can be saved as UTF-8, but under no other format's name."""
    suffix = suffix_of(target)
    renamed = suffix[1:].isalpha() and suffix not in (".txt", suffix_of(source.path))
    if source.format.kind == "text" and (renamed or form.name not in ("text", source.format.name)):
        known = f"{source.format.title}, which converts to no other format"
        cause = "text of no format that htkpy can tell" if source.format.name == "text" else known
        raise FormatError(source.path, f"is {cause}. If it has another, name it with --from.")


def _convert_files(
    sources: list[Source], target: StrPath, form: Format, how: Conversion, *, apart: bool
) -> str:
    """All but labels. Each item goes to a file of its own if `apart`."""
    warnings: dict[str, None] = {}
    origins: dict[str, Path] = {}
    options = form.accepted(how.writing, writing=True)

    def items() -> Iterator[tuple[str, Any]]:
        for file in sources:
            parts = {file.name: file.read(how)}
            if file.format.shape == "archive" and apart and form.shape != "archive":
                parts = {key: {key: matrix} for key, matrix in parts[file.name].items()}
            for name, content in parts.items():
                key = name if how.keep_folders else base_id(name)
                with naming(file.path):
                    fitted, notes = fit(
                        content, file.format, form, how.sphinx.frame_rate, how.kind, key
                    )
                warnings.update(dict.fromkeys(notes))
                origins[name] = file.path
                yield name, fitted

    count = 1
    if apart:
        count = _write_apart(items(), origins, target, form, options)
    elif form.shape == "archive":
        form.write(target, _joined((part for _, part in items()), target), **options)
    elif len(sources) == 1:
        form.write(target, next(items())[1], **options)
    else:
        raise HtkpyError(f"{target}: {len(sources):,} files do not fit in one. Name a folder.")
    _warn(warnings)
    return f"{counted(count, 'file')} ({form.title})"


def _write_apart(
    items: Iterable[tuple[str, Any]],
    origins: Mapping[str, Path],
    folder: StrPath,
    form: Format,
    options: Mapping[str, Any],
) -> int:
    """`origins` has the file that each item is made from. Returns the number of files written."""
    if form.name == "kaldi-scp":
        raise HtkpyError(f"{folder}: one list serves all utterances. Name an .scp file.")
    count = 0
    with protecting() as outputs, atomic_folder(folder) as draft:
        for name, content in items:
            outputs.choose({_file_for(name, folder, form): origins.get(name)}, separate=True)
            if (path := _file_for(name, draft, form)).exists():
                raise HtkpyError(f"{folder}: two utterances would have the name '{name}'")
            form.write(path, content, **options)
            count += 1
    return count - len(outputs.kept)


def _file_for(name: str, folder: StrPath, form: Format) -> Path:
    return inside(Path(folder), name, "".join(form.suffixes[:1]))


def _joined(archives: Iterable[Mapping[str, Any]], target: StrPath) -> dict[str, Any]:
    joined: dict[str, Any] = {}
    for key, matrix in (item for archive in archives for item in archive.items()):
        if joined.setdefault(key, matrix) is not matrix:
            cause = f"two utterances would have the name '{key}'"
            raise HtkpyError(f"{target}: {cause}. If their folders differ, give --keep-folders.")
    return joined


def chosen_format(target: StrPath, name: str | None, usual: Format) -> Format:
    """That of --to, else of the target's extension, else the `usual` one."""
    if name:
        return format_named(name, usual.kind)
    if _names_folder(target):
        return usual
    if form := target_format(target, usual.kind):
        return form
    if usual.kind in USUAL_FORMATS and suffix_of(target)[1:].isalpha():
        raise HtkpyError(f"{target}: no format has this extension. Name one with --to.")
    return usual


def label_format(
    target: StrPath, name: str | None, recordings: Mapping[str, Path], inputs: Iterable[Path] = ()
) -> Format:
    """The format for new labels of `recordings`. All is checked before the work of making them."""
    form = chosen_format(target, name, FORMATS["textgrid"])
    require_one_kind(FORMATS["textgrid"], form, target)
    if not (holds_many(form) or _one_file_each(target, form)):
        with naming(target):
            require_single(form, len(recordings))
    with protecting() as outputs:
        outputs.add_inputs([*recordings.values(), *inputs])
        outputs.claim(target)
        if _one_file_each(target, form):
            files = {_file_for(name, target, form): path for name, path in recordings.items()}
            outputs.choose(files, separate=True)
            outputs.require_free(files)
    return form


def save_labels(
    utterances: Mapping[str, Labels],
    target: StrPath,
    form: Format,
    origins: Mapping[str, Path],
    frame_rate: float = 100,
    **options: Any,
) -> tuple[int, list[str]]:
    """Write one file, or a folder with a file for each utterance, which is made from its origin.

    Returns the number of utterances written, and warnings.
    """
    fitter, count = LabelFitter(form, frame_rate), len(utterances)
    if _one_file_each(target, form):
        fitted = ((name, fitter.many({name: labels})) for name, labels in utterances.items())
        count = _write_apart(fitted, origins, target, form, options)
    else:
        with naming(target):
            content = fitter.many(utterances)
        form.write(target, content, **options)
    return count, cannot_hold(form, fitter.lost)


def load_labels(path: StrPath, how: Conversion) -> dict[str, Labels]:
    """The utterances of a file or a folder, in any format of labels."""
    return _load(find_sources(Path(path), how, "labels"), how, {})


def _convert_labels(sources: list[Source], target: StrPath, form: Format, how: Conversion) -> str:
    options = form.accepted(how.writing, writing=True)
    whole = len(sources) == 1 and not (how.words or how.tier or _one_file_each(target, form))
    if whole and is_direct(sources[0].format, form):
        form.write(target, sources[0].read(how), **options)
        return f"1 file ({form.title})"
    # HTK's labels get Sphinx's scores only on request. Other formats keep them if they can.
    scores = how.sphinx.scores or form.name not in ("lab", "mlf")
    sphinx = form.shape in ("segments", "states", "hypseg", "transcripts", "pocketsphinx")
    contexts = how.sphinx.contexts or form.name in ("phseg", "stseg")
    variants = how.sphinx.variants or sphinx
    how = replace(
        how, sphinx=replace(how.sphinx, scores=scores, contexts=contexts, variants=variants)
    )
    origins: dict[str, Path] = {}
    utterances = _load(sources, how, origins)
    if how.words:
        utterances = dict(
            _with_words(utterances, how.words, how, nested=form.name in ("lab", "mlf"))
        )
    if how.tier:
        utterances = {
            name: _one_tier(name, labels, how.tier) for name, labels in utterances.items()
        }
    count, lost = save_labels(utterances, target, form, origins, how.sphinx.frame_rate, **options)
    _warn(lost)
    return counted(count, "utterance")


def _load(
    sources: Iterable[Source], how: Conversion, origins: dict[str, Path]
) -> dict[str, Labels]:
    """`origins` is given the file of each utterance."""
    found: dict[str, Labels] = {}
    files: dict[str, Path] = {}
    for file in sources:
        if file.format.kind != "labels":
            raise HtkpyError(f"{file.path}: expected labels, found {file.format.title}")
        name = file.name if how.keep_folders else base_id(file.name)
        if not holds_many(file.format) and files.setdefault(name, file.path) != file.path:
            raise HtkpyError(
                f"{file.path} and {files[name]} would have the same name. Give --keep-folders."
            )
        content = file.read(how)
        with naming(file.path):
            more = utterances_of(content, file.format, file.name, how.sphinx)
            add_utterances(found, more, keep_folders=how.keep_folders)
        origins.update(dict.fromkeys(islice(reversed(found), len(found) - len(origins)), file.path))
    return found


def _with_words(
    phones: Mapping[str, Labels], path: Path, how: Conversion, *, nested: bool
) -> Iterator[tuple[str, Labels]]:
    how = replace(how, words=None, source_format=None)
    if path.is_dir():
        files = [file for file in files_under(path) if suffix_of(file) in WORD_FILES]
        names = {base_id(name) for name in phones}
        wanted = (source_at(file, path, how) for file in files if canonical(stem_of(file)) in names)
        spoken = _load(wanted, how, {}) if files else load_labels(path, how)
    else:
        spoken = load_labels(path, how)
        if len(spoken) == len(phones) == 1:
            spoken = dict(zip(phones, spoken.values(), strict=True))
    if missing := [name for name in phones if name not in spoken]:
        raise HtkpyError(f"{path}: has no words for {some_of(missing)}")
    for name, labels in phones.items():
        with naming(f"{path}: {name}"):
            below = _as_tiers(labels)
            above = _as_tiers(spoken[name]).levels()[-1:]
            lowest = [t._replace(name="phones") if t.name == "labels" else t for t in below.tiers]
            joined = Tiers.spanning([*(tier._replace(name="words") for tier in above), *lowest])
            if nested and above and len(joined.levels()) <= len(below.levels()):
                yield name, join_levels(below.transcription(), above[0].transcription())
            else:
                yield name, joined


def _one_tier(name: str, labels: Labels, tier: str) -> Labels:
    with naming(name):
        if not tier.isdecimal():
            return Tiers.spanning([_as_tiers(labels)[canonical(tier)]])
        count = len(labels.tiers) if isinstance(labels, Tiers) else labels.depth
        if not 1 <= int(tier) <= count:
            raise HtkpyError(f"has no tier {tier}; it has {count}, counted from 1")
        if isinstance(labels, Tiers):
            return replace(labels, tiers=(labels.tiers[int(tier) - 1],))
        return labels.level(count - int(tier))


def _as_tiers(labels: Labels) -> Tiers:
    return Tiers.from_transcription(labels) if isinstance(labels, Transcription) else labels


def _wanted_kind(target: StrPath, how: Conversion) -> str | None:
    """The kind, if the target alone tells it."""
    name = (how.target_format or suffix_of(target)).lower().lstrip(".")
    named = how.target_format and name in FORMATS
    kinds = {entry.kind for entry in ([FORMATS[name]] if named else formats_for(f".{name}"))}
    return kinds.pop() if len(kinds) == 1 else None


def _names_folder(target: StrPath) -> bool:
    return os.fspath(target).endswith(("/", os.sep)) or Path(target).is_dir()


def _one_file_each(target: StrPath, form: Format) -> bool:
    if form.name == "kaldi":
        return False
    return _names_folder(target) or not (holds_many(form) or suffix_of(target)[1:].isalpha())


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logger.warning("%s", warning)
