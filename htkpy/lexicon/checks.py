"""Messages that report every unknown word or phone at once, with who uses it."""

from collections.abc import Collection, Iterable, Mapping

from htkpy.errors import counted

_MOST_LINES = 50


def find_unknown(
    uses: Iterable[tuple[str, Iterable[str]]], known: Collection[str]
) -> dict[str, dict[str, None]]:
    """For (user, names) pairs, each name outside `known` with its users, in order."""
    unknown: dict[str, dict[str, None]] = {}
    for user, names in uses:
        for name in names:
            if name not in known:
                unknown.setdefault(name, {})[user] = None
    return unknown


def describe_unknown_words(users: Mapping[str, Collection[str]], dictionary: str) -> str:
    """`users` are the places of transcripts, such as `train.mlf:212`."""
    lines = [
        f"{next(iter(places))}: '{word}' is not in {dictionary}{_others(places, 'utterance')}."
        for word, places in users.items()
    ]
    return _summary(lines, "unknown word", "Add the pronunciations or correct the transcripts.")


def describe_unknown_labels(users: Mapping[str, Collection[str]], model_list: str) -> str:
    lines = [
        f"{next(iter(places))}: no model for '{name}'{_others(places, 'utterance')}."
        for name, places in users.items()
    ]
    return _summary(lines, "unknown label", f"Add models to {model_list} or change the labels.")


def describe_unknown_phones(users: Mapping[str, Collection[str]]) -> str:
    """`users` are words."""
    lines = [
        f"no model for phone '{phone}', used by {next(iter(words))}"
        + (f" and {counted(len(words) - 1, 'other word')}." if len(words) > 1 else ".")
        for phone, words in users.items()
    ]
    return _summary(lines, "unknown phone", "Add to the model list or change the dictionary.")


def _others(users: Collection[str], noun: str) -> str:
    return f" (also in {counted(len(users) - 1, f'other {noun}')})" if len(users) > 1 else ""


def _summary(lines: list[str], noun: str, advice: str) -> str:
    if len(lines) == 1:
        return f"{lines[0]} {advice}"
    rest = [f"and {len(lines) - _MOST_LINES} more."] if len(lines) > _MOST_LINES else []
    return "\n  ".join([f"{counted(len(lines), noun)}. {advice}", *lines[:_MOST_LINES], *rest])
