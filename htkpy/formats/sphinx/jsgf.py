"""JSGF, the JSpeech Grammar Format, read as a word network.

Alternatives share their probability equally, or by their weights. Tags are dropped. A rule may
refer back to itself only at its end, which is all that the format promises.
"""

import math
import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from itertools import count, repeat
from pathlib import Path
from typing import NamedTuple, TypeAlias

from htkpy._types import StrPath
from htkpy.data.lattice import Lattice
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming, suggestion
from htkpy.formats.files import read_bytes
from htkpy.formats.sphinx.automaton import Automaton, Transition
from htkpy.formats.text import decode_text, legacy_encoding

PLAIN_WORD = r'[^\s=;|*+<>()\[\]{}/"]+'
_TOKEN = re.compile(
    r"(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\{(?:\\.|[^\\}])*\})|(?P<rule><[^<>\s]+>)"
    r"|(?P<weight>/\s*(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?f?\s*/)"
    rf'|(?P<quoted>"(?:\\.|[^\\"])*")|(?P<word>{PLAIN_WORD})|(?P<mark>.)',
    re.DOTALL,
)
_ENCODING = re.compile(rb"#JSGF[ \t]+[vV][\d.]+[ \t]+([\w-]+)")
_MOST_NESTING, _MOST_TRANSITIONS = 100, 2_000_000


class _Reference(NamedTuple):
    name: str
    line: int


class _Choice(NamedTuple):
    """Weights, each with its sequence."""

    options: list[tuple[float, list["_Item"]]]


class _Repeat(NamedTuple):
    """Once or more."""

    item: "_Item"


_Item: TypeAlias = str | _Reference | _Choice | _Repeat


def read_jsgf(path: StrPath, rule: str | None = None) -> Lattice:
    """A JSGF grammar as a word network: the sentences of `rule`, or else of all the public rules.

    An imported grammar `a.b` is the file `a/b.gram` or `b.gram` beside this one. Raises
    `FormatError` for a faulty grammar.
    """
    grammar = _Grammar(Path(path), {})
    if not (names := [rule.strip("<>")] if rule else grammar.public):
        raise FormatError(path, "the grammar has no public rule")
    top = _Choice([(1.0, [_Reference(name, 1)]) for name in names])
    with naming(path):
        return _RuleExpansion().automaton(grammar, top).network()


class _Grammar:
    """One file, parsed."""

    def __init__(self, path: Path, loaded: dict[Path, "_Grammar"]) -> None:
        self.path, self.name, self._loaded = path, "", loaded
        self.rules: dict[str, _Choice] = {}
        self.public: list[str] = []
        self._imports: list[str] = []
        loaded[path] = self
        data = read_bytes(path)
        encoding = _stated_encoding(data)
        with legacy_encoding(encoding) if encoding else nullcontext():
            self._tokens = _tokens(decode_text(data, path))
        self._kind, self._text, self._line = next(self._tokens)
        while self._kind != "end":
            self._statement()

    def find(self, reference: _Reference) -> tuple["_Grammar", str]:
        owner, _, rule = reference.name.rpartition(".")
        if rule in self.rules and (not owner or f".{self.name}".endswith(f".{owner}")):
            return self, rule
        imports = (name.rpartition(".") for name in self._imports)
        sources = [
            source
            for source, _, taken in imports
            if taken in (rule, "*") and (not owner or f".{source}".endswith(f".{owner}"))
        ]
        for source in sources or [owner] * bool(owner):
            if rule in (other := self._imported(source, reference.line)).public:
                return other, rule
        cause = f"the rule <{reference.name}> is not defined.{suggestion(rule, self.rules)}"
        raise FormatError(self.path, cause, reference.line)

    def _imported(self, name: str, line: int) -> "_Grammar":
        *folders, last = name.split(".")
        if re.fullmatch(r"[\w$-]+(\.[\w$-]+)*", name):
            for file in (
                Path(*folders, f"{last}.gram"),
                Path(f"{last}.gram"),
                Path(f"{last}.jsgf"),
            ):
                if (path := self.path.parent / file).is_file():
                    return self._loaded.get(path) or _Grammar(path, self._loaded)
        raise FormatError(
            self.path, f"the grammar '{name}' needs {last}.gram beside this file", line
        )

    def _statement(self) -> None:
        if self._text.startswith("#JSGF"):
            while self._kind == "word":
                self._take()
        elif self._accept("grammar"):
            self.name = self._expect("word", "the grammar's name")
        elif self._accept("import"):
            self._imports.append(self._expect("rule", "a <rule> to import")[1:-1])
        else:
            public, line = self._accept("public"), self._line
            name = self._expect("rule", "a <rule> to define")[1:-1]
            if name in self.rules:
                raise FormatError(self.path, f"the rule <{name}> is defined twice", line)
            self._expect("=", f"= after <{name}>")
            self.rules[name] = self._choice(0)
            self.public += [name] * public
        self._expect(";", "; to end the statement")

    def _choice(self, depth: int) -> _Choice:
        options: list[tuple[float, list[_Item]]] = []
        while not options or self._accept("|"):
            weight = float(self._take().strip("/").strip(" \t\nf")) if self._kind == "weight" else 1
            items = [self._item(depth)]
            while self._kind in ("word", "quoted", "rule", "(", "["):
                items.append(self._item(depth))
            options.append((weight, items))
        return _Choice(options)

    def _item(self, depth: int) -> _Item:
        item: _Item
        kind, line = self._kind, self._line
        if depth > _MOST_NESTING:
            raise FormatError(self.path, f"brackets are nested over {_MOST_NESTING} deep", line)
        if closing := {"(": ")", "[": "]"}.get(kind):
            self._take()
            item = self._choice(depth + 1)
            self._expect(closing, f"{closing} to close the {kind} of line {line}")
            item = _optional(item) if kind == "[" else item
        elif kind == "rule":
            special = {"NULL": _Choice([(1.0, [])]), "VOID": _Choice([])}
            name = self._take()[1:-1]
            item = special.get(name, _Reference(name, line))
        elif kind == "quoted":
            words = re.sub(r"\\(.)", r"\1", self._take()[1:-1]).split()
            item = _Choice([(1.0, [*map(canonical, words)])])
        else:
            item = canonical(self._expect("word", "a word, a <rule> or a bracket"))
        marks = ""
        while self._kind in ("*", "+"):
            marks += self._take()
        item = _Repeat(item) if marks else item
        return _optional(item) if "*" in marks else item

    def _take(self) -> str:
        text = self._text
        self._kind, self._text, self._line = next(self._tokens)
        return text

    def _accept(self, text: str) -> bool:
        return self._text == text and bool(self._take())

    def _expect(self, kind: str, what: str) -> str:
        if self._kind != kind:
            found = f"'{self._text[:40]}'" if self._text else "the end"
            raise FormatError(self.path, f"expected {what}, found {found}", self._line)
        return self._take()


def _stated_encoding(data: bytes) -> str | None:
    """The header names it as Java does. One that Python does not know is left to `--encoding`."""
    name = stated[1].decode() if (stated := _ENCODING.search(data)) else ""
    with suppress(LookupError):
        "a".encode(name)
        return name
    return None


def _optional(item: _Item) -> _Choice:
    return _Choice([(1.0, [item]), (1.0, [])])


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """The kind, text and line of each. A mark is its own kind."""
    line = 1
    for match in _TOKEN.finditer(text.rstrip()):
        if (kind := match.lastgroup or "") != "skip":
            yield match[0] if kind == "mark" else kind, match[0], line
        line += match[0].count("\n")
    yield "end", "", line


class _Call(NamedTuple):
    """A rule being expanded."""

    grammar: _Grammar
    exit: int
    waiting: frozenset[tuple[_Grammar, str]]
    """The rules, this one too, after which something is still to be said."""


class _RuleExpansion:
    """A rule is expanded once for each state that it leads to, so tail recursion is a loop."""

    def __init__(self) -> None:
        self._states = count(2)
        self._transitions: list[Transition] = []
        self._entries: dict[tuple[_Grammar, str, int], int] = {}
        self._todo: list[tuple[_Item, int, int, _Call]] = []

    def automaton(self, grammar: _Grammar, top: _Item) -> Automaton:
        self._todo.append((top, 0, 1, _Call(grammar, 1, frozenset())))
        for item, source, target, call in self._todo:
            self._expand(item, source, target, call)
            if len(self._todo) > _MOST_TRANSITIONS:
                raise FormatError(grammar.path, f"it expands to over {_MOST_TRANSITIONS:,} parts")
        return Automaton(0, 1, self._transitions)

    def _expand(self, item: _Item, source: int, target: int, call: _Call) -> None:
        if isinstance(item, str):
            self._transitions.append(Transition(source, target, 0.0, item))
        elif isinstance(item, _Reference):
            self._transitions.append(Transition(source, self._entry(item, target, call)))
        elif isinstance(item, _Repeat):
            first, last, half = next(self._states), next(self._states), math.log(0.5)
            self._todo.append((item.item, first, last, call))
            self._transitions.append(Transition(source, first))
            self._transitions += (Transition(last, state, half) for state in (first, target))
        else:
            total = sum(weight for weight, _ in item.options)
            for weight, items in (option for option in item.options if option[0]):
                states = [*(next(self._states) for _ in items), target]
                self._transitions.append(Transition(source, states[0], math.log(weight / total)))
                self._todo += zip(items, states, states[1:], repeat(call), strict=False)

    def _entry(self, reference: _Reference, target: int, call: _Call) -> int:
        grammar, name = rule = call.grammar.find(reference)
        if (grammar, name, target) not in self._entries:
            waiting = call.waiting
            if target != call.exit:
                if rule in waiting:
                    cause = f"<{name}> refers to itself before its end, which no network can hold"
                    raise FormatError(call.grammar.path, cause, reference.line)
                waiting |= {rule}
            entry = self._entries[grammar, name, target] = next(self._states)
            self._todo.append((grammar.rules[name], entry, target, _Call(grammar, target, waiting)))
        return self._entries[grammar, name, target]
