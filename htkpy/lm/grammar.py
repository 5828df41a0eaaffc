"""HParse's grammar notation: `$variable = expression;` definitions, then `( expression )`."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError, suggestion

MAX_NESTING = 100
_BRACKETS = {"(": ")", "[": "]", "{": "}", "<": ">", "<<": ">>"}
_NAME = r"(?:\\.|/(?!\*)|[^\s{}\[\]<>|=$();\\/%])++"
_TOKEN = re.compile(
    rf"\s+|/\*.*?\*/|(?P<variable>\$\s*{_NAME})|(?P<word>{_NAME})(?:%(?P<output>%|{_NAME}))?"
    r"|(?P<mark><<|/\*|.)",
    re.DOTALL,
)


class Word(NamedTuple):
    """`output` is the external name of `word%output`, and is empty for `word%%`."""

    name: str
    output: str | None = None


class Variable(NamedTuple):
    name: str


class Group(NamedTuple):
    """Alternative sequences, inside `(`, `[` (optional), `{` or `<` (repeated), or `<<`."""

    bracket: str
    alternatives: tuple[tuple["Expression", ...], ...]


Expression: TypeAlias = Word | Variable | Group


class Grammar(NamedTuple):
    """A variable that is defined twice has its last definition everywhere, as in HTK."""

    variables: Mapping[str, Group]
    sentence: Group


class _Token(NamedTuple):
    text: str
    line: int
    value: Word | Variable | None = None


def parse_grammar(text: str, source: StrPath = "grammar") -> Grammar:
    """`source` names the text in errors.

    >>> parse_grammar("$digit = one | two; (dial <$digit>)").variables["digit"].alternatives[0]
    (Word(name='one', output=None),)
    """
    return _GrammarParser(text, source).grammar()


class _GrammarParser:
    def __init__(self, text: str, source: StrPath) -> None:
        self._source = source
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._variables: dict[str, Group] = {}

    def grammar(self) -> Grammar:
        while isinstance(variable := self._next.value, Variable):
            self._advance()
            self._expect("=", f"= after ${variable.name}")
            self._variables[variable.name] = self._group("(", 0)
            self._expect(";", f"; to end the definition of ${variable.name}")
        self._expect("(", "a $variable to define, or ( to start the sentence")
        sentence = self._group("(", 0)
        self._expect(")", ") to end the sentence")
        self._expect("", "nothing after the sentence's )")
        return Grammar(self._variables, sentence)

    def _group(self, bracket: str, depth: int) -> Group:
        if depth > MAX_NESTING:
            raise self._error(f"brackets are nested over {MAX_NESTING} deep")
        alternatives = []
        while True:
            sequence = [self._factor(depth)]
            while self._next.value or self._next.text in _BRACKETS:
                sequence.append(self._factor(depth))
            alternatives.append(tuple(sequence))
            if self._next.text != "|":
                return Group(bracket, tuple(alternatives))
            self._advance()

    def _factor(self, depth: int) -> Expression:
        text, line, value = self._next
        if isinstance(value, Variable) and value.name not in self._variables:
            hint = suggestion(value.name, self._variables)
            raise self._error(f"${value.name} is used before it is defined.{hint}")
        if not value and text not in _BRACKETS:
            raise self._unexpected("a word, a $variable or a bracket")
        self._advance()
        if value:
            return value
        group = self._group(text, depth + 1)
        for mark in _BRACKETS[text]:
            self._expect(mark, f"{_BRACKETS[text]} to close the {text} of line {line}")
        return group

    def _advance(self) -> None:
        self._next = next(self._tokens, self._next)

    def _expect(self, mark: str, what: str) -> None:
        if self._next.text != mark:
            raise self._unexpected(what)
        self._advance()

    def _unexpected(self, what: str) -> FormatError:
        text = self._next.text
        found = {"": "the end", "/*": "a comment that never ends"}.get(text, f"'{text[:40]}'")
        return self._error(f"expected {what}, found {found}")

    def _error(self, cause: str) -> FormatError:
        return FormatError(self._source, cause, self._next.line)


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(text.rstrip()):
        if match["variable"]:
            yield _Token(match[0], line, Variable(_name(match[0][1:].lstrip())))
        elif match["word"]:
            output = match["output"] and ("" if match["output"] == "%" else _name(match["output"]))
            yield _Token(match[0], line, Word(_name(match["word"]), output))
        elif match["mark"]:
            yield _Token(match[0], line)
        line += match[0].count("\n")
    yield _Token("", line)


def _name(text: str) -> str:
    return canonical(re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL))
