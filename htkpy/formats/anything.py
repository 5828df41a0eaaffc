"""`htkpy.read` and `htkpy.write`: any format, by a file's content or by its name."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, naming
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.detection import format_of
from htkpy.formats.files import stem_of, suffix_of

logger = logging.getLogger("htkpy")

# Types go by name, so that writing one format does not import all the others.
_SHAPES = {held: entry.shape for entry in FORMATS.values() for held in entry.holds.split()}
_ALSO_TAKES = (("names", "script"), ("audio", "htk"))
_SAME_SHAPE_MAY_LOSE = ("transcription", "utterances")


def read(path: StrPath, format: str | None = None, **options: Any) -> Any:
    """What a file holds, as its typed reader in `htkpy.formats` returns it.

    The `format` is told from the content unless it is named. `options` go to that reader, such as
    `rate` for headerless audio. Raises `FormatError` for a file that is damaged or of no known
    format, and `HtkpyError` for one that cannot be opened.
    """
    return format_of(path, format).read(path, **options)


def write(path: StrPath, data: Any, format: str | None = None, **options: Any) -> None:
    """Write `data` in the named `format`, else in that of the extension, else in its own.

    Data of another format of the same kind is converted, and a warning is logged for what the
    target cannot hold. `options` go to the typed writer, such as `binary=True` for models. Raises
    `HtkpyError` if the format cannot hold such data, or the file cannot be written.
    """
    shape = _shape_of(data)
    if shape is None:  # an empty collection fits any format that holds one
        target = format_named(format) if format else target_format(path, None)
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
        target = native[0] if native else target_format(path, source.kind) or source
    if target.kind != source.kind and (target in alike or (shape, target.name) in _ALSO_TAKES):
        source = target
    require_one_kind(source, target, path)
    with naming(path):
        fitted, warnings = _fitted(data, source, target, stem_of(path))
    target.write(path, fitted, **options)
    for warning in warnings:
        logger.warning("%s: %s", path, warning)


def target_format(path: StrPath, kind: str | None) -> Format | None:
    """The format of `kind` that a name stands for. One of another kind is an error."""
    suffix = suffix_of(path)
    if kind == "labels" and Path(path).name in ("text", "hyp.txt"):
        return FORMATS["kaldi-text"]
    if found := formats_for(suffix, kind):
        return found[0]
    others = formats_for(suffix)
    plain = suffix in (".bin", ".tsv") or (suffix == ".txt" and kind not in ("features", "audio"))
    return others[0] if others and not plain and kind != "text" else None


def require_one_kind(source: Format, target: Format, path: StrPath) -> None:
    if source.kind != target.kind:
        names = ", ".join(entry.name for entry in FORMATS.values() if entry.kind == source.kind)
        hint = " To compute features, use HCopy." * (source.kind == "audio")
        raise HtkpyError(
            f"{path}: cannot convert {source.kind} to {target.kind} ({target.title}). "
            f"The formats for {source.kind} are {names}.{hint}"
        )


def is_direct(source: Format, target: Format) -> bool:
    """Whether labels can go to the target as they were read."""
    if source.shape == "tiers":  # what `write` is given need not have come from such a file
        return source.name == target.name == "textgrid"
    return source.shape == target.shape and source.shape not in _SAME_SHAPE_MAY_LOSE


def _fitted(data: Any, source: Format, target: Format, name: str) -> tuple[Any, list[str]]:
    from htkpy.formats.fitting import cannot_hold, fit

    if source.kind != "labels":
        return fit(data, source, target, 100, None, name)
    if is_direct(source, target):
        return data, []
    from htkpy.formats.label_sources import Labels, SphinxOptions, add_utterances, utterances_of
    from htkpy.formats.label_targets import LabelFitter

    utterances: dict[str, Labels] = {}
    add_utterances(
        utterances, utterances_of(data, source, name, SphinxOptions()), keep_folders=True
    )
    fitter = LabelFitter(target)
    return fitter.many(utterances), cannot_hold(target, fitter.lost)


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
