"""Rules that take a word's letters to numbered sounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

EDGE = ""
"""Stands for the letters beyond the ends of a word."""
SILENT = -1


@dataclass(frozen=True)
class Question:
    """Is the letter at `offset` from this one `letter`?"""

    offset: int
    letter: str
    yes: "Question | int"
    no: "Question | int"


Tree: TypeAlias = Question | int
"""A leaf is the number of a sound, or SILENT."""


@dataclass(frozen=True)
class SpellingRules:
    """A tree for each letter. A word with no sounding letter gets the sound `fallback`."""

    trees: Mapping[str, Tree]
    fallback: int

    def sounds(self, letters: Sequence[str]) -> tuple[int, ...]:
        """
        >>> rules = SpellingRules({"k": Question(1, "n", SILENT, 0), "n": 1, "o": 2}, fallback=2)
        >>> rules.sounds("kno"), rules.sounds("ok")
        ((1, 2), (2, 0))
        """
        found = []
        for place, letter in enumerate(letters):
            node = self.trees.get(letter, SILENT)
            while isinstance(node, Question):
                at = place + node.offset
                seen = letters[at] if 0 <= at < len(letters) else EDGE
                node = node.yes if seen == node.letter else node.no
            found += [node] * (node != SILENT)
        return tuple(found) or (self.fallback,)

    def letters(self) -> list[str]:
        """For each sound in order, a letter that has it."""
        found, pending = {}, list(self.trees.items())
        while pending:
            letter, node = pending.pop()
            if isinstance(node, Question):
                pending += (letter, node.yes), (letter, node.no)
            elif node != SILENT:
                found[node] = letter
        return [found[sound] for sound in sorted(found)]

    def renumbered(self, numbers: Sequence[int]) -> "SpellingRules":
        """With sound `n` as `numbers[n]`, and without the questions that no longer matter."""

        def convert(node: Tree) -> Tree:
            if not isinstance(node, Question):
                return node if node == SILENT else int(numbers[node])
            yes, no = convert(node.yes), convert(node.no)
            return yes if yes == no else Question(node.offset, node.letter, yes, no)

        trees = {letter: convert(tree) for letter, tree in self.trees.items()}
        return SpellingRules(trees, int(numbers[self.fallback]))


@dataclass(frozen=True)
class UnitLexicon:
    """Pronunciations for any word. Sounds are places in `units`."""

    units: tuple[str, ...]
    rules: SpellingRules
    own: Mapping[str, tuple[int, ...]]
    """The words whose pronunciations were estimated from speech. Others follow `rules`."""
