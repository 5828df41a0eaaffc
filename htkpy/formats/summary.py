"""The facts about a file that `htkpy info` prints."""

from collections import Counter
from collections.abc import Iterable, Sized
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.signals import TICKS_PER_SECOND, Features
from htkpy.errors import naming
from htkpy.formats.audio import audio_storage, pcm_byte_order
from htkpy.formats.catalogue import FORMATS, Format
from htkpy.formats.detection import format_of
from htkpy.formats.files import read_bytes, stem_of

Facts: TypeAlias = dict[str, Any]
_ORDERS = {"<": "little-endian", ">": "big-endian"}
_TYINGS = {"cont": "continuous", "ptm": "phonetically tied", "semi": "semi-continuous"}
_SHOWN = 12


def summarise(path: StrPath, format: str | None = None, **options: Any) -> Facts:
    """Reads the whole file, so a damaged one raises an error. `options` go to its reader."""
    form = format_of(path, format)
    if form.name == "arpa":  # in arrays, since it may be large
        form = form._replace(reader="language_models:read_language_model")
    content = form.read(path, **form.accepted({**options, "timed": True}))
    with naming(path):
        facts = {**_content(content, form, stem_of(path)), **_storage(path, form)}
    known = {name: value for name, value in facts.items() if value is not None}
    return {"file": str(path), "format": form.name, "description": form.title, **known}


def _storage(path: StrPath, form: Format) -> Facts:
    match form.name:
        case "htk" | "htk-waveform":
            from htkpy.formats.htk.parameters import likely_header

            header = likely_header(read_bytes(path), path)
            flags = {"compressed": header.kind.has("C"), "checksum": header.kind.has("K")}
            return {"byte_order": _ORDERS[header.byte_order], **flags}
        case "sphinx-mfc":
            from htkpy.formats.sphinx.cepstra import cepstra_byte_order

            return {"byte_order": _ORDERS[cepstra_byte_order(read_bytes(path)) or ">"]}
        case "pcm":
            return {"byte_order": _ORDERS[pcm_byte_order(read_bytes(path))]}
    return audio_storage(path) if form.name == "audio" else {}


def _content(content: Any, form: Format, name: str) -> Facts:
    if form.kind == "labels":
        return _labels(content, form, name)
    match "features" if isinstance(content, Features) else form.shape:
        case "features":
            seconds = len(content) * content.period / TICKS_PER_SECOND
            timing = {"period_ms": content.period / 10_000, "seconds": seconds}
            return {"kind": str(content.kind), **_array(content.frames), **timing}
        case "array":
            return _array(content)
        case "archive":
            widths = sorted({matrix.shape[1] for matrix in content.values() if matrix.size})
            frames = sum(map(len, content.values()))
            width = widths[0] if len(widths) == 1 else widths
            return {"utterances": len(content), "frames": frames, "width": width}
        case "audio":
            rate = round(content.rate, 3)
            rate = int(rate) if rate == int(rate) else rate
            return {"sample_rate": rate, "samples": len(content), "seconds": content.seconds}
        case "models":
            return _models(content.macros)
        case "dictionary":
            variants, phones = sum(map(len, content.values())), content.phones()
            return {"words": len(content), "pronunciations": variants, "phones": len(phones)}
        case "ngrams" | "ngram store":
            counts = {f"{n}-grams": count for n, count in enumerate(content.counts, 1)}
            return {"order": content.order, **counts}
        case "sphinx model":
            return {
                "type": _TYINGS[content.tying],
                **_content(content.definition, FORMATS["mdef"], name),
                "codebooks": len(content.means[0]),
                "gaussians_in_each": content.means[0].shape[1],
                "stream_widths": [stream.shape[2] for stream in content.means],
                "feature_transform": content.feature_transform is not None or None,
                "arguments": dict(content.arguments) or None,
            }
        case "mdef":
            return {
                "phones": len(content.phones),
                "triphones": len(content.triphones),
                "states_in_each": content.senones.shape[1],
                "senones": content.senone_count,
            }
        case "parameters" | "weights":
            streams = content if isinstance(content, tuple) else (content,)
            return {"shape": [" x ".join(map(str, array.shape)) for array in streams]}
        case "matrix":
            return {"words": len(content.words)}
        case "lattice":
            words = len({*content.words, *(content.arc_words or ())} - {None})
            return {
                "nodes": len(content.words),
                "arcs": len(content.sources),
                "words": words,
                "sublattices": len(content.sublattices) or None,
            }
        case "trees":
            splits = sum(len(tree.tree.splits) for tree in content.trees)
            return {
                "questions": len(content.questions),
                "trees": len(content.trees),
                "splits": splits,
            }
        case "vq":
            return {"codewords": [len(book.means) for book in content.streams]}
        case "config":
            prefixed = (
                (f"{s.module}:" * bool(s.module) + s.name, s.value) for s in content.settings
            )
            return {"settings": dict(prefixed)}
        case "text":
            return {"lines": sum(bool(line.strip()) for line in content.split("\n"))}
    if form.name == "model-list":
        return {"logical_models": len(content), "physical_models": len(set(content.values()))}
    return {"entries": len(content)} if isinstance(content, Sized) else {}


def _array(frames: Floats) -> Facts:
    if frames.ndim != 2:
        return {"shape": list(frames.shape)}
    faulty = int(frames.size - np.isfinite(frames).sum())
    return {"frames": len(frames), "width": frames.shape[1], "not_finite": faulty or None}


def _models(macros: Iterable[Any]) -> Facts:
    stated = [m.body if m.type == "o" else m.body.options for m in macros if m.type in "oh"]
    options = [entry for entry in stated if entry is not None]
    counts = Counter(f"~{macro.type}" for macro in macros)
    return {
        "models": counts["~h"],
        "kind": next((str(entry.kind) for entry in options if entry.kind), None),
        "vector_size": next((entry.vector_size for entry in options if entry.vector_size), None),
        "streams": next(
            (len(entry.stream_widths) for entry in options if entry.stream_widths), None
        ),
        "macros": dict(counts),
    }


def _labels(content: Any, form: Format, name: str) -> Facts:
    from htkpy.data.tiers import Tiers
    from htkpy.formats.label_sources import SphinxOptions, utterances_of

    pairs = utterances_of(content, form, name, SphinxOptions(variants=True))
    names: Counter[str] = Counter()
    tiers: Counter[str] = Counter()
    opening: list[str] = []
    count = ticks = depth = alternatives = 0
    for count, (_, labels) in enumerate(pairs, 1):
        if isinstance(labels, Tiers):
            ticks += labels.end - labels.start
            levels = [tier.names for tier in labels.tiers]
            for tier in labels.tiers:
                tiers[tier.name] += len(tier.intervals)
        else:
            ticks += max(labels.labels[-1].end or 0, 0) if labels.labels else 0
            depth, alternatives = max(depth, labels.depth), alternatives + len(labels.alternatives)
            levels = [labels.names]
        names.update(chain(*levels))
        opening = levels[0] if count == 1 and levels else opening
    return {
        "utterances": count,
        "redirects": content.unmapped or None if form.name == "mlf" else None,
        "labels": names.total(),
        "distinct_labels": len(names),
        "tiers": dict(tiers) or None,
        "levels": depth or None,
        "alternatives": alternatives or None,
        "seconds": ticks / TICKS_PER_SECOND or None,
        "first_labels": opening[:_SHOWN],
    }
