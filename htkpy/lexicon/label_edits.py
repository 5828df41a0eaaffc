"""Edits of a sequence of labels. A label keeps its score and its tags unless it is deleted."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label, Tag, Transcription, split_context
from htkpy.lexicon.contexts import merged_spans

_bare_label = lru_cache(maxsize=1 << 17)(Label)


def rename_labels(labels: Sequence[Label], names: Iterable[str]) -> list[Label]:
    """Give each label the name in the same place."""
    return [
        label if label[0] == name else tuple.__new__(Label, (name, *label[1:]))
        for label, name in zip(labels, names, strict=True)
    ]


def strip_contexts(labels: Sequence[Label]) -> list[Label]:
    return rename_labels(labels, (split_context(label.name)[1] for label in labels))


def expand_labels(labels: Sequence[Label], dictionary: Dictionary | None = None) -> list[Label]:
    """Replace each word by its first pronunciation, whose phones share its time equally.

    With no dictionary, `a_b_c` becomes `a`, `b` and `c`. Raises `KeyError` for a word that the
    dictionary lacks.
    """
    expanded: list[Label] = []
    for name, start, end, score, tags in labels:
        if dictionary is None:
            parts = tuple(filter(None, name.split("_"))) or (name,)
        elif not (parts := dictionary[name][0].phones):
            continue
        first = len(expanded)
        if start is None or end is None:
            expanded += map(_bare_label, parts)
        else:
            step = (end - start) / len(parts)
            times = [round(start + place * step) for place in range(len(parts) + 1)]
            expanded += (Label(p, *span) for p, span in zip(parts, pairwise(times), strict=True))
        if start is not None or score is not None or tags:
            expanded[first] = Label(parts[0], start, expanded[first].end, score, tags)
    return expanded


def surround_labels(labels: Sequence[Label], first: str, last: str) -> list[Label]:
    """Add a label of no length at each end."""
    start, end = (labels[0].start, labels[-1].end) if labels else (None, None)
    return [Label(first, start, start), *labels, Label(last, end, end)]


def merge_labels(labels: Sequence[Label], run: Sequence[str], name: str) -> list[Label]:
    """Replace each occurrence of the sequence `run` by one label that spans it."""
    return [
        labels[first]._replace(name=name, end=labels[last].end) if found else labels[first]
        for first, last, found in merged_spans([label.name for label in labels], run)
    ]


def fill_gaps(labels: Sequence[Label], name: str, shortest: float = 0.0) -> list[Label]:
    """Label the time between two labels where it is longer than `shortest`."""
    filled = list(labels[:1])
    for (_, _, end, *_), label in pairwise(labels):
        if end is not None and label.start is not None and label.start - end > shortest:
            filled.append(Label(name, end, label.start))
        filled.append(label)
    return filled


def sort_labels(labels: Sequence[Label]) -> list[Label]:
    return sorted(labels, key=lambda label: (label.start or 0, label.end or 0))


def split_levels(labels: Sequence[Label]) -> list[Sequence[Label]]:
    """Each level as labels of its own, lowest first, to edit and then give to `join_levels`.

    Their only tag names the place where they start, which ties the levels together.
    """
    if not any(label.tags for label in labels):
        return [labels]
    whole = Transcription(tuple(labels))
    levels: list[Sequence[Label]] = []
    for level in range(whole.depth):
        places = (place for place, label in enumerate(labels) if len(label.tags) >= level)
        spans = zip(whole.level(level).labels, places, strict=True)
        levels.append([label._replace(tags=(Tag(str(place)),)) for label, place in spans])
    return levels


def join_levels(levels: Sequence[Sequence[Label]]) -> Sequence[Label]:
    """A higher label is lost if the lowest label that it started with has been deleted."""
    lowest, *higher = levels
    if not any(label.tags for label in lowest):
        return lowest
    starting = [{x.tags: Tag(x.name, x.score) for x in labels} for labels in higher]
    return [
        label._replace(tags=tuple(tags[label.tags] for tags in starting if label.tags in tags))
        for label in lowest
    ]
