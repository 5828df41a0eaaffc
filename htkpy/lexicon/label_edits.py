"""Edits of a sequence of labels."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import Label


def expand_labels(labels: Sequence[Label], dictionary: Dictionary) -> list[Label]:
    """Replace each word by its first pronunciation, whose phones share its time equally."""
    expanded: list[Label] = []
    for label in labels:
        phones = dictionary[label.name][0].phones
        if label.start is None or label.end is None or not phones:
            expanded += map(Label, phones)
            continue
        step = (label.end - label.start) / len(phones)
        times = [round(label.start + place * step) for place in range(len(phones) + 1)]
        expanded += (Label(p, *span) for p, span in zip(phones, pairwise(times), strict=True))
    return expanded


def surround_labels(labels: Sequence[Label], first: str, last: str) -> list[Label]:
    """Add a label of no length at each end."""
    start, end = (labels[0].start, labels[-1].end) if labels else (None, None)
    return [Label(first, start, start), *labels, Label(last, end, end)]


def delete_labels(labels: Sequence[Label], names: Collection[str]) -> list[Label]:
    return [label for label in labels if label.name not in names]
