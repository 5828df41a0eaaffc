"""Pronounces a word that was cut off, such as `th-`, as the start of a whole word."""

from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice

from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary, Pronunciation

_LOOKAHEAD = 3
"""A speaker who starts again mostly says the whole word within so many."""


def with_false_starts(
    texts: Mapping[str, Sequence[Token]], *dictionaries: Dictionary
) -> tuple[dict[str, list[Token]], Dictionary]:
    """The tokens of each text, in which each false start reads as a new word, and those words.

    `s-` before `seven` is `S` or `S EH`, and not the letter's name. Where no such word follows,
    it is said as the dictionary's words with that start mostly begin.
    """
    known: Mapping[str, Sequence[Pronunciation]] = ChainMap(*dictionaries)  # type: ignore[arg-type]
    added: dict[str, list[Pronunciation]] = {}

    @cache
    def beginning_with(start: str) -> list[str]:
        words = [word for word in known if word[: len(start)].lower() == start]
        return list(islice(words, 0, None, len(words) // 100 + 1))

    def read(token: Token, later: Sequence[Token]) -> Token:
        start, own = token.written[:-1].lower(), token.readings[0]
        following = (t.readings[0][0] for t in later if t.readings and t.written[-1] != "-")
        meant = [word for word in following if word.lower().startswith(start) and word in known][:1]
        starts = Counter(
            said.phones[: max(len(said.phones) * len(start) // len(word), 1) + more]
            for word in meant or beginning_with(start)
            for said in known[word]
            for more in (0, 1)
        )
        if not starts:
            return token
        name = f"{start}-{''.join(meant)}-"
        added[name] = [Pronunciation(phones) for phones, _ in starts.most_common(4)]
        is_word = len(start) > 1 and all(word in known for word in own)
        return token._replace(readings=((name,), *token.readings[:is_word]))

    tokens = {
        text: [
            read(t, own[at + 1 : at + 1 + _LOOKAHEAD]) if t.readings and t.written[-1] == "-" else t
            for at, t in enumerate(own)
        ]
        for text, own in texts.items()
    }
    return tokens, Dictionary((name, said) for name in added for said in added[name])
