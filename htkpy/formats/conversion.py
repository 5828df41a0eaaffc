"""Converts files, folders and data between formats of one kind. A failure leaves no output.

Each source is read as items, which are utterances or whole files. They are fitted to the target's
format, and then joined in one file or written apart in a folder.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from htkpy._types import StrPath
from htkpy.data.tiers import Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, counted, naming, some_of
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.conversion_sources import (
    USUAL_FORMATS,
    WORD_FILES,
    Conversion as Conversion,
    NamedItem,
    SourceFile,
    find_sources,
)
from htkpy.formats.cues import LINE_LENGTH
from htkpy.formats.files import atomic_folder, files_under, inside, is_stream, stem_of, suffix_of
from htkpy.formats.fitting import fit
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.label_sources import Labels, SphinxOptions, as_tiers, base_id
from htkpy.formats.label_targets import fit_labels, join_labels
from htkpy.formats.omissions import warning_of_omissions
from htkpy.formats.outputs import protecting
from htkpy.formats.sphinx.segments import join_levels

# Types go by name, so that writing one format does not import all the others.
_SHAPES = {held: entry.shape for entry in FORMATS.values() for held in entry.holds.split()}
_ALSO_TAKES = (("names", "script"), ("audio", "htk"))


def convert(source: StrPath, target: StrPath, how: Conversion) -> str:
    """Returns what was written, such as `3 utterances`."""
    sources = find_sources(Path(source), how, _wanted_kind(target, how), target)
    first = sources[0].format
    usual = FORMATS[USUAL_FORMATS.get(first.kind, first.name)]
    form = _chosen_format(target, how.target_format, usual)
    _require_parsed(sources[0], form, target)
    _require_one_kind(first, form, target)
    if not (labels := first.kind == "labels") and (how.words or how.tier):
        raise HtkpyError(f"{source}: --words and --tier are for labels, and this is {first.kind}")
    apart = _is_folder(target, form, labels or first.holds_many or Path(source).is_dir())
    with protecting() as outputs, warning_of_omissions(form.title), collector_paused():
        outputs.add_inputs([file.path for file in sources])
        outputs.claim(target, source)
        if len(sources) == 1 and _is_direct(first, form) and not (how.words or how.tier or apart):
            form.write(target, sources[0].read(how), **form.accepted(how.writing, writing=True))
            return f"1 file ({form.title})"
        how = _keeping_what_fits(how, form)
        items = _read_items(sources, how, flat=not how.keep_folders and (labels or not apart))
        items = _with_words(list(items), how, form) if how.words else items
        if tier := how.tier:
            items = (item._replace(content=_one_tier(item, tier)) for item in items)
        count = _save(items, target, form, how, apart=apart)
    if labels:
        return counted(count, "utterance")
    return f"{counted(count if apart else 1, 'file')} ({form.title})"


def write(path: StrPath, data: Any, format: str | None = None, **options: Any) -> None:
    """Write `data` in the named `format`, else in that of the extension, else in its own.

    Data of another format of the same kind is converted, and a warning is logged for what the
    target cannot hold. `options` go to the typed writer, such as `binary=True` for models. Raises
    `HtkpyError` if the format cannot hold such data, or the file cannot be written.
    """
    shape = _shape_of(data)
    if shape is None:  # an empty collection fits any format that holds one
        target = format_named(format) if format else _format_by_name(path, None)
        (target or FORMATS["word-list"]).write(path, data, **options)
        return
    if shape == "codebooks" and (format or suffix_of(path)).endswith(("ark", "scp")):
        shape = "archive"
    alike = [entry for entry in FORMATS.values() if entry.shape == shape]
    native = [entry for entry in formats_for(suffix_of(path)) if entry in alike]
    source = (native or alike)[0]
    if format:
        target = format_named(format, source.kind)
    else:
        target = native[0] if native else _format_by_name(path, source.kind) or source
    if target.kind != source.kind and (target in alike or (shape, target.name) in _ALSO_TAKES):
        source = target
    _require_one_kind(source, target, path)
    with warning_of_omissions(target.title, f"{path}: "):
        if not _is_direct(source, target):
            how = Conversion(keep_folders=True, writing=options)
            file = SourceFile(Path(path), stem_of(path), source)
            items = _distinct(file.items(data, how), flat=False)
            data = _content(items, target, how, path)
        target.write(path, data, **options)


def load_labels(path: StrPath, how: Conversion) -> dict[str, Labels]:
    """The utterances of a file or a folder, in any format of labels."""
    return _labels_of(find_sources(Path(path), how, "labels"), how)


def label_format(
    target: StrPath, name: str | None, recordings: Mapping[str, Path], inputs: Iterable[Path] = ()
) -> Format:
    """The format for new labels of `recordings`. All is checked before the work of making them."""
    form = _chosen_format(target, name, FORMATS["textgrid"])
    _require_one_kind(FORMATS["textgrid"], form, target)
    if not (apart := _is_folder(target, form)):
        _require_room(form, len(recordings), target)
    with protecting() as outputs:
        outputs.add_inputs([*recordings.values(), *inputs])
        outputs.claim(target)
        if apart:
            files = {_file_for(name, target, form): path for name, path in recordings.items()}
            for file, recording in files.items():
                outputs.choose(file, recording, separate=True)
            outputs.require_free(files)
    return form


def save_labels(
    utterances: Mapping[str, Labels],
    target: StrPath,
    form: Format,
    origins: Mapping[str, Path],
    frame_rate: float = 100,
    line_length: int | None = None,
) -> int:
    """Write one file, or a folder with a file for each utterance, which is made from its origin.

    Returns the number of utterances written.
    """
    items = (
        NamedItem(name, labels, form, origins.get(name)) for name, labels in utterances.items()
    )
    how = Conversion(sphinx=SphinxOptions(frame_rate), writing={"line_length": line_length})
    return _save(items, target, form, how, apart=_is_folder(target, form))


def _read_items(
    sources: Iterable[SourceFile], how: Conversion, *, flat: bool
) -> Iterator[NamedItem]:
    return _distinct((item for file in sources for item in file.items(file.read(how), how)), flat)


def _distinct(items: Iterable[NamedItem], flat: bool) -> Iterator[NamedItem]:
    """If `flat`, names lose their folders. An utterance may recur in a list, with equal labels."""
    seen: dict[str, NamedItem] = {}
    for item in items:
        name = base_id(item.name) if flat else item.name
        may_recur = item.format.kind == "labels" and item.format.holds_many
        if (earlier := seen.get(name)) is None:
            seen[name] = item if may_recur else item._replace(content=None)
            yield item._replace(name=name)
        elif not may_recur or earlier.content != item.content:
            files = " and ".join(dict.fromkeys(map(str, (earlier.origin, item.origin))))
            hint = "Choose with --from, or join them with --words." * (
                earlier.format != item.format
            )
            hint = "Give --keep-folders." if earlier.name != item.name else hint
            raise HtkpyError(f"{files}: two utterances would have the same name, '{name}'. {hint}")


def _labels_of(sources: Sequence[SourceFile], how: Conversion) -> dict[str, Labels]:
    for file in sources:
        if file.format.kind != "labels":
            raise HtkpyError(f"{file.path}: expected labels, found {file.format.title}")
    return {
        item.name: item.content for item in _read_items(sources, how, flat=not how.keep_folders)
    }


def _save(
    items: Iterable[NamedItem], target: StrPath, form: Format, how: Conversion, *, apart: bool
) -> int:
    """Returns the number of items written."""
    options, count = form.accepted(how.writing, writing=True), 0
    if not apart:
        form.write(target, _content(items := list(items), form, how, target), **options)
        return len(items)
    if form.name == "kaldi-scp":
        raise HtkpyError(f"{target}: one list serves all utterances. Name an .scp file.")
    with protecting() as outputs, atomic_folder(target) as draft:
        for item in items:
            outputs.choose(_file_for(item.name, target, form), item.origin, separate=True)
            if (path := _file_for(item.name, draft, form)).exists():  # where case is ignored
                raise HtkpyError(f"{target}: two utterances would have the name '{item.name}'")
            form.write(path, _content([item], form, how, target), **options)
            count += 1
    return count - len(outputs.kept)


def _content(items: Iterable[NamedItem], form: Format, how: Conversion, target: StrPath) -> Any:
    """Of one file."""
    fitted, length = {}, how.writing.get("line_length") or LINE_LENGTH
    for name, content, source, origin in items:
        if form.kind == "labels":
            with naming(f"{target}: {name}"):
                fitted[name] = fit_labels(name, content, form, how.sphinx.frame_rate, length)
        else:
            with naming(origin or target):
                fitted[name] = fit(content, source, form, how.sphinx.frame_rate, how.kind)
    _require_room(form, len(fitted), target)
    if not form.holds_many:
        return fitted.popitem()[1]
    with naming(target):
        return join_labels(fitted, form) if form.kind == "labels" else fitted


def _file_for(name: str, folder: StrPath, form: Format) -> Path:
    return inside(Path(folder), name, "".join(form.suffixes[:1]))


def _keeping_what_fits(how: Conversion, form: Format) -> Conversion:
    """HTK's labels get Sphinx's scores only on request. Other formats keep them if they can."""
    sphinx = replace(
        how.sphinx,
        scores=how.sphinx.scores or form.name not in ("lab", "mlf"),
        contexts=how.sphinx.contexts or form.name in ("phseg", "stseg"),
        variants=how.sphinx.variants or form.reader.startswith("sphinx."),
    )
    reading = {**how.reading, "line_breaks": form.name in ("srt", "vtt")}
    return replace(how, sphinx=sphinx, reading=reading)


def _with_words(phones: Sequence[NamedItem], how: Conversion, form: Format) -> Iterator[NamedItem]:
    path, how = Path(how.words or ""), replace(how, words=None, source_format=None)
    names = {base_id(item.name) for item in phones}
    if files := [file for file in files_under(path) if suffix_of(file) in WORD_FILES]:
        wanted = [SourceFile.at(file, path) for file in files if canonical(stem_of(file)) in names]
        spoken = _labels_of(wanted, how)
    elif len(spoken := load_labels(path, how)) == len(phones) == 1 and not path.is_dir():
        spoken = {phones[0].name: spoken.popitem()[1]}
    if missing := [item.name for item in phones if item.name not in spoken]:
        raise HtkpyError(f"{path}: has no words for {some_of(missing)}")
    for item in phones:
        with naming(f"{path}: {item.name}"):
            below, above = as_tiers(item.content), as_tiers(spoken[item.name]).levels()[-1:]
            lowest = [t._replace(name="phones") if t.name == "labels" else t for t in below.tiers]
            joined: Labels = Tiers.spanning([*(t._replace(name="words") for t in above), *lowest])
            deeper = len(as_tiers(joined).levels()) > len(below.levels())
            if form.name in ("lab", "mlf") and above and not deeper:
                joined = join_levels(below.transcription(), above[0].transcription())
        yield item._replace(content=joined)


def _one_tier(item: NamedItem, tier: str) -> Labels:
    """`phones` also stands for each speaker's, such as `Ann - phones`."""
    labels: Labels = item.content
    with naming(item.name):
        if not tier.isdecimal():
            tiers, name = as_tiers(labels), canonical(tier)
            own = [t for t in tiers.tiers if t.name == name or t.name.endswith(f" - {name}")]
            return Tiers.spanning(own or [tiers[name]])
        count = len(labels.tiers) if isinstance(labels, Tiers) else labels.depth
        if not 1 <= int(tier) <= count:
            raise HtkpyError(f"has no tier {tier}; it has {count}, counted from 1")
        if isinstance(labels, Tiers):
            return replace(labels, tiers=(labels.tiers[int(tier) - 1],))
        return labels.level(count - int(tier))


def _chosen_format(target: StrPath, name: str | None, usual: Format) -> Format:
    """That of --to, else of the target's extension, else the `usual` one."""
    if name:
        return format_named(name, usual.kind)
    if _is_folder(target, usual, several=False):
        return usual
    if form := _format_by_name(target, usual.kind):
        return form
    if usual.kind in USUAL_FORMATS and suffix_of(target)[1:].isalpha():
        raise HtkpyError(f"{target}: no format has this extension. Name one with --to.")
    return usual


def _format_by_name(path: StrPath, kind: str | None) -> Format | None:
    """The format of `kind` that a name stands for. One of another kind is an error."""
    suffix = suffix_of(path)
    if kind == "labels" and Path(path).name in ("text", "hyp.txt"):
        return FORMATS["kaldi-text"]
    if found := formats_for(suffix, kind):
        return found[0]
    others = formats_for(suffix)
    plain = suffix in (".bin", ".tsv") or (suffix == ".txt" and kind not in ("features", "audio"))
    return others[0] if others and not plain and kind != "text" else None


def _wanted_kind(target: StrPath, how: Conversion) -> str | None:
    """The kind, if the target alone tells it."""
    name = (how.target_format or suffix_of(target)).lower().lstrip(".")
    named = how.target_format and name in FORMATS
    kinds = {entry.kind for entry in ([FORMATS[name]] if named else formats_for(f".{name}"))}
    return kinds.pop() if len(kinds) == 1 else None


def _is_folder(target: StrPath, form: Format, several: bool = True) -> bool:
    """A name with no extension is one too, if there may be `several` items for single files."""
    if os.fspath(target).endswith(("/", os.sep)) or Path(target).is_dir():
        return form.name != "kaldi"
    is_file = form.holds_many or suffix_of(target)[1:].isalpha() or is_stream(target)
    return several and not is_file


def _is_direct(source: Format, target: Format) -> bool:
    """Whether the content can go to the target as it is."""
    if source.shape == "tiers":  # what `write` is given need not have come from such a file
        return source.name == target.name == "textgrid"
    fits = source.kind == "labels" and source.shape not in ("transcription", "utterances")
    return source.shape == target.shape and (fits or source.shape == "archive")


def _require_room(form: Format, count: int, target: StrPath) -> None:
    if not (count or form.holds_many):
        raise HtkpyError(f"{target}: there is nothing to write, since the source is empty")
    if count > 1 and not form.holds_many:
        cause = f"this format ({form.title}) holds one utterance, and there are {count:,}"
        raise HtkpyError(
            f"{target}: {cause}. Name a folder{' or an .mlf' * (form.kind == 'labels')}."
        )


def _require_one_kind(source: Format, target: Format, path: StrPath) -> None:
    if source.kind != target.kind:
        names = ", ".join(entry.name for entry in FORMATS.values() if entry.kind == source.kind)
        hint = " To compute features, use HCopy." * (source.kind == "audio")
        raise HtkpyError(
            f"{path}: cannot convert {source.kind} to {target.kind} ({target.title}). "
            f"The formats for {source.kind} are {names}.{hint}"
        )


def _require_parsed(source: SourceFile, form: Format, target: StrPath) -> None:
    """Text that htkpy does not parse can be saved as UTF-8, but under no other format's name."""
    suffix = suffix_of(target)
    renamed = suffix[1:].isalpha() and suffix not in (".txt", suffix_of(source.path))
    if source.format.kind == "text" and (renamed or form.name not in ("text", source.format.name)):
        known = f"{source.format.title}, which converts to no other format"
        cause = "text of no format that htkpy can tell" if source.format.name == "text" else known
        raise FormatError(source.path, f"is {cause}. If it has another, name it with --from.")


def _shape_of(data: Any) -> str | None:
    def among(value: object, form: str) -> str | None:
        names = (form.format(base.__name__) for base in type(value).__mro__)
        return next((_SHAPES[name] for name in names if name in _SHAPES), None)

    if shape := among(data, "{}"):
        return shape
    if isinstance(data, Mapping | Sequence):
        if not data:
            return None
        if isinstance(data, Sequence):
            shape = among(data[0], "list[{}]")
        else:
            key, value = next(iter(data.items()))
            shape = "mlf" if str(key).startswith("*/") else among(value, "dict[{}]")
    if shape is None:
        raise HtkpyError(f"no format holds this {type(data).__name__}")
    return shape
