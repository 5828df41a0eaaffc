"""The stage that writes a recogniser's dictionary."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from htkpy.arabic.pronunciation import undiacritized
from htkpy.arabic.script import is_arabic
from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.recipes.shared.adapted_training import Words
from htkpy.recipes.shared.language import Vocabulary, describe_vocabulary, recognisable_words
from htkpy.recipes.stages import Product, Run, Step
from htkpy.system.spelling import SpellingRule, spell_out


class Lexicon(Product, frozen=True):
    path: Path
    source: str
    """A few words on where the pronunciations came from."""
    vocabulary: str
    """And on which words it has."""
    rule: SpellingRule | None = None
    """The one that made it, if one did."""


class Rule(NamedTuple):
    name: SpellingRule
    source: str


LETTERS = Rule("letters", "the letters of each word")
_BARE_ARABIC = Rule("letters", "the letters of each word, since the Arabic text has no diacritics")
_ARABIC = Rule("arabic", "pronunciations made by Arabic letter-to-sound rules")


def lexicon_for(run: Run, vocabulary: Vocabulary, rule: Rule | None = None) -> Lexicon:
    """The corpus's dictionary, or one made for its words, as it is if `rule` is given."""
    usual = rule_for(vocabulary_of(run.corpus.train))
    if (rule is None and run.corpus.dictionary is None) or (rule and rule.name == usual.name):
        rule = usual
    return run.stage(run.shared_name("lexicon", (vocabulary, rule)), _write, vocabulary, rule)


def words_of(run: Run, lexicon: Lexicon, *, phonetic: bool = True) -> Words:
    """For a speaker-adaptive system. Letters are not phones, even where they look like some."""
    return Words(lexicon.path, lexicon.rule or run.spelling, phonetic and lexicon.rule != "letters")


def rule_for(words: Collection[str]) -> Rule:
    """Arabic's rules need the short vowels, which most text leaves out."""
    if not (arabic := list(filter(is_arabic, words))):
        return LETTERS
    return _BARE_ARABIC if 2 * len(undiacritized(arabic)) > len(arabic) else _ARABIC


def expert_dictionary(corpus: Corpus) -> tuple[Dictionary, str]:
    """The corpus's dictionary, or one made for all its words, and a few words on which."""
    if corpus.dictionary is not None:
        return corpus.dictionary, "the corpus's dictionary"
    rule = rule_for(vocabulary_of(corpus.train))
    return spell_out(recognisable_words(corpus), rule.name), rule.source


def _write(step: Step, vocabulary: Vocabulary, rule: Rule | None) -> Lexicon:
    corpus, path = step.corpus, step.folder / "dictionary"
    words = [word for word in recognisable_words(corpus, vocabulary) if word not in corpus.fillers]
    described = describe_vocabulary(corpus, vocabulary)
    if rule is None:
        write_dictionary(path, _entries_of(words, corpus.dictionary or Dictionary()))
        return Lexicon(path, "the corpus's dictionary", described)
    write_dictionary(path, spell_out(words, rule.name))
    return Lexicon(path, rule.source, described, rule.name)


def _entries_of(words: Iterable[str], dictionary: Dictionary) -> Dictionary:
    return Dictionary((word, said) for word in words for said in dictionary[word])
