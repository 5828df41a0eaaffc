"""The phones and the models of a transcript's words."""

import math
import re
from collections.abc import Iterable
from itertools import islice, product
from typing import NamedTuple

from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.data.weights import Variant
from htkpy.decode.graph.contexts import Context, ContextExpander, Expander
from htkpy.decode.graph.table_expander import TableExpander
from htkpy.errors import HtkpyError
from htkpy.lexicon.checks import describe_unknown_phones
from htkpy.lexicon.silence import without_pauses
from htkpy.system.new_words import with_lexicon
from htkpy.system.parts import Parts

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

    def __init__(self, system: Parts, lexicon: Dictionary) -> None:
        self.quiet = system.quiet_phones
        printed = Dictionary(entry for entry in lexicon.entries() if entry[1].output != "")
        self._lexicon = without_pauses(printed, self.quiet)
        self._phones = system.phones
        self._marked = False
        self._expander: Expander
        if isinstance(contexts := system.contexts, ContextTable):
            self.acoustics = Acoustics(system.models)
            self._expander = TableExpander(lexicon, contexts)
        else:
            system = with_lexicon(system, lexicon, adding=True) if system.trees else system
            self.acoustics = Acoustics(system.models)
            self._expander = ContextExpander(system.lexicon, self.acoustics, contexts)
            self._marked = bool(system.adapter) and self._expander.cross_word
        self._require_phones(system)
        self.quiet_states = system.quiet_states
        self.silence = system.silence
        self.at_pause = self._as_context(system.silence.phone) if system.silence else None
        self._ways: dict[Token, tuple[Way, ...]] = {}
        self._models: dict[tuple[Context, str, Context], int] = {}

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
        if self._expander.cross_word:
            left = before if place == 0 else left
            right = after if place == len(way.phones) - 1 else right
        if (key := (left, phone, right)) not in self._models:
            try:
                self._models[key] = self._expander.model(key)
            except KeyError:
                self._models[key] = self._nearest(*key)
        return self._models[key]

    def _way(self, parts: Iterable[Pronunciation]) -> Way:
        variants = [Variant("", 0, said, ()) for said in parts]
        runs = [self._expander.phones_of(variant) for variant in variants]
        if self._expander.cross_word:
            runs = [tuple(phone for run in runs for phone in run)]
        phones = tuple(triple for run in runs for triple in self._expander.in_context(run))
        labels = [split_context(phone)[1] for v in variants for phone in v.pronunciation.phones]
        return Way(
            tuple(re.sub("_[BIES]$", "", label) if self._marked else label for label in labels),
            phones,
            self._as_context(phones[0][1]),
            self._as_context(phones[-1][1]),
            max(math.fsum(variant.log_probability for variant in variants), -100.0),
        )

    def _as_context(self, phone: str) -> Context:
        return self._expander.as_context(phone) if self._expander.cross_word else None

    def _nearest(self, left: Context, phone: str, right: Context) -> int:
        """An HTK model list lacks most triphones, and a new word may need one of those."""
        names = ((name, split_context(name)) for name in self.acoustics.numbers)
        fits = {n: (a == left) + (b == right) for n, (a, centre, b) in names if centre == phone}
        return self.acoustics.numbers[max(fits, key=fits.__getitem__)]

    def _require_phones(self, system: Parts) -> None:
        users: dict[str, dict[str, None]] = {}
        if system.silence and system.silence.phone not in self.acoustics.numbers:
            users[system.silence.phone] = {"the pause": None}
        for word, said in self._lexicon.entries():
            for phone in said.phones:
                if phone not in self._phones:
                    users.setdefault(phone, {})[word] = None
        if users:
            raise HtkpyError(f"{system.source}: {describe_unknown_phones(users)}")
