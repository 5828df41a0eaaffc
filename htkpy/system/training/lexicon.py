"""The stage that writes a recogniser's dictionary: its words, and how they are pronounced."""

from collections.abc import Collection, Iterable
from pathlib import Path

from htkpy.arabic.pronunciation import undiacritized
from htkpy.arabic.script import is_arabic
from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.lm.pieces import LetterUnits
from htkpy.system.spelling import SpellingRule, spell_out
from htkpy.system.training.settings import Vocabulary
from htkpy.system.training.stages import Product, Run, Step


class Lexicon(Product, frozen=True):
    path: Path
    """A dictionary of phones, letters or learned units, with no pauses."""
    source: str
    """A few words on where the pronunciations came from."""
    rule: SpellingRule | None = None
    g2p_model: Path | None = None
    """The rule, or else this, pronounces other words."""
    phonetic: bool = False
    """Whether to look for the phones among those whose articulatory classes are known."""
    sizes: dict[str, int] | None = None
    """The states of each unit, where they differ."""


def lexicon_for(run: Run, vocabulary: Vocabulary, rule: SpellingRule | None = None) -> Lexicon:
    """The corpus's dictionary, or one made for its words, as it is if `rule` is given.

    An open vocabulary is of letters, unless the corpus's dictionary has a phone for each.
    """
    known = run.corpus.dictionary
    if vocabulary == "open" and not (known and LetterUnits(known).is_spelt):
        rule = "letters"
    if known is None:
        rule = rule or rule_for(vocabulary_of(run.corpus.train))
    return run.shared_stage("lexicon", _write, vocabulary, rule)


def rule_for(words: Collection[str]) -> SpellingRule:
    """Arabic's rules need the short vowels, which most text leaves out."""
    arabic = list(filter(is_arabic, words))
    return "arabic" if arabic and 2 * len(undiacritized(arabic)) <= len(arabic) else "letters"


def describe_rule(corpus: Corpus, rule: SpellingRule) -> str:
    if rule == "arabic":
        return "pronunciations made by Arabic letter-to-sound rules"
    words = vocabulary_of(corpus.train)
    bare = any(map(is_arabic, words)) and rule_for(words) == rule
    return "the letters of each word" + ", since the Arabic text has no diacritics" * bare


def recognisable_words(corpus: Corpus, vocabulary: Vocabulary = "auto") -> Iterable[str]:
    """The words of the corpus's dictionary, or else all its word types, or those of training."""
    if vocabulary != "auto":
        return vocabulary_of(corpus.train)
    return corpus.dictionary or vocabulary_of([*corpus.utterances, *corpus.lost])


def _write(step: Step, vocabulary: Vocabulary, rule: SpellingRule | None) -> Lexicon:
    corpus, path = step.corpus, step.folder / "dictionary"
    words = [word for word in recognisable_words(corpus, vocabulary) if word not in corpus.fillers]
    if rule is None:
        known = corpus.dictionary or Dictionary()
        write_dictionary(path, Dictionary((word, said) for word in words for said in known[word]))
        return Lexicon(path, "the corpus's dictionary", None, step.run.g2p_model, phonetic=True)
    write_dictionary(path, spell_out(words, rule))
    return Lexicon(path, describe_rule(corpus, rule), rule, phonetic=rule == "arabic")
