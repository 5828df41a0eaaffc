"""The phones and the models of a transcript's words."""

import math
from collections.abc import Iterable
from itertools import islice, product
from typing import NamedTuple

from htkpy.acoustic.model import AcousticModel
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.weights import Variant
from htkpy.decode.graph.contexts import Context
from htkpy.decode.graph.table_expander import TableExpander
from htkpy.errors import HtkpyError
from htkpy.lexicon.checks import describe_unknown_phones
from htkpy.lexicon.silence import SilencePolicy, without_pauses

_MOST_WAYS = 8
"""Of saying one reading of several words, such as a year."""


class Way(NamedTuple):
    """One way to say a token. `phones` are in the expander's terms, each between its neighbours."""

    labels: tuple[str, ...]
    phones: tuple[tuple[Context, str, Context], ...]
    first: Context
    last: Context
    """What it is to the words before and after."""
    log_probability: float


class WordModels:
    """The ways to say tokens by `lexicon`, and their models. Raises for a missing phone."""

    at_pause: Context = None
    """What a pause is to the words beside it."""

    def __init__(
        self, model: AcousticModel, lexicon: Dictionary, silence: SilencePolicy | None
    ) -> None:
        self.acoustic_model = model = model.for_words(lexicon)
        self.hmms, self.silence = model.hmms, silence
        printed = Dictionary(entry for entry in lexicon.entries() if entry[1].output != "")
        self._lexicon = without_pauses(printed, model.quiet_phones)
        self._expander = TableExpander(lexicon, model.contexts)
        self._require_phones()
        self._ways: dict[Token, tuple[Way, ...]] = {}

    def ways(self, token: Token) -> tuple[Way, ...]:
        """None for a noise, or for a word that nothing could pronounce."""
        if token not in self._ways:
            choices = ([self._lexicon.get(word, ()) for word in words] for words in token.readings)
            ways = (
                self._way(w) for choice in choices for w in islice(product(*choice), _MOST_WAYS)
            )
            self._ways[token] = tuple(dict.fromkeys(ways))
        return self._ways[token]

    def model(self, way: Way, place: int, before: Context, after: Context) -> int:
        """Of one phone, where the word stands between the contexts `before` and `after`."""
        left, phone, right = way.phones[place]
        left = before if place == 0 else left
        right = after if place == len(way.phones) - 1 else right
        return self._expander.model((left, phone, right))

    def _way(self, parts: Iterable[Pronunciation]) -> Way:
        variants, expander = [Variant("", 0, said, ()) for said in parts], self._expander
        phones = expander.in_context(
            [p for variant in variants for p in expander.phones_of(variant)]
        )
        names = (phone for variant in variants for phone in variant.pronunciation.phones)
        return Way(
            tuple(map(self.acoustic_model.label, names)),
            tuple(phones),
            expander.as_context(phones[0][1]),
            expander.as_context(phones[-1][1]),
            max(math.fsum(variant.log_probability for variant in variants), -100.0),
        )

    def _require_phones(self) -> None:
        users: dict[str, dict[str, None]] = {}
        if self.silence and self.silence.phone not in self.hmms.numbers:
            users[self.silence.phone] = {"the pause": None}
        for word, said in self._lexicon.entries():
            for phone in said.phones:
                if phone not in self.acoustic_model.contexts.numbers:
                    users.setdefault(phone, {})[word] = None
        if users:
            raise HtkpyError(describe_unknown_phones(users))
