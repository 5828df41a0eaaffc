"""HTK's language-model tools: from text to gram files, to a back-off model and its perplexity."""

import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.ngram import NGramList, NGramModel
from htkpy.data.words import byte_order, canonical
from htkpy.errors import FormatError, HtkpyError, UnsupportedError, some_of
from htkpy.formats.arpa import read_arpa_with_preamble, write_arpa
from htkpy.formats.filters import FileKind, file_kind
from htkpy.formats.htk import word_maps as files
from htkpy.formats.htk.word_maps import WordMap
from htkpy.formats.text import decode_text, read_text
from htkpy.lm import gram_counts as grams
from htkpy.tools.call import Call, Tool, derived_name
from htkpy.tools.label_files import LOAD_MLF, SOURCE_FORMAT, LabelSource
from htkpy.tools.options import Option

_ORDERS = ("bigram", "trigram", "fourgram", "pentagram", "hexagram")
_METHOD = re.compile(r"method (Katz|Absolute), cutoff (\d{1,9})\s+coef\S*:((?: +\d+\.\d+)+)")
_ORDER = Option("n", "i", "Set the order of the n-grams", least=1)
_CUTOFF = Option("c", "i i", "Keep the n-grams of this order that occur more often (1)", least=0)
_GRAM_OUTPUT = (
    Option("a", "i", "Accepted for the room that HTK keeps for new words"),
    Option("b", "i", "Put at most this many n-grams in a file (2000000)", least=1),
    Option("d", "s", "Write the files to this folder"),
    Option("i", "i", "Give the first gram file this number (0)", least=0),
    Option("r", "s", "Give the gram files this name, before their numbers"),
    _ORDER,
)


def _new_map(call: Call) -> None:
    name, path = call.split_arguments("a name", "a word map to write")
    counted = any(field.upper() == "WFC" for (field,) in call.options.each("f"))
    raw = call.options.text("e", "RAW").upper() != "HTK"
    files.write_word_map(path, WordMap(name, 0, raw, {}, {} if counted else None), call.style)


def _prepare(call: Call) -> None:
    options, order = call.options, call.options.integer("n", 3)
    path, *texts = call.split_arguments(more="a word map")
    if "f" in options or order > 6:
        raise UnsupportedError("edit rules (-f) and orders over 6 are not supported")
    word_map, parts = files.read_word_map(path), []
    numbers = defaultdict[str, int](count().__next__)
    for text in texts or [""]:
        call.trace(f"Reading source text {f'file {text}' if text else 'from stdin'}")
        parts.append(np.fromiter(map(numbers.__getitem__, _tokens(text)), np.int32))
    ids = word_map.add(said := [canonical(token) for token in numbers])
    stream = np.array([ids[word] for word in said], np.int32)[np.concatenate(parts)]
    if "c" in options or word_map.counts is not None:
        seen = np.bincount(stream, minlength=max(word_map.words, default=0) + 1)
        old = word_map.counts or {}
        word_map.counts = {n: old.get(n, 0) + int(seen[n]) for n in word_map.words}
    word_map.sequence += 1
    word_map.raw |= "h" in options or call.config.scope("LWMAP").flag("OUTWMAPRAW", False)
    target = options.text("w", derived_name("wmap", options.text("d", None), None))
    files.write_word_map(target, word_map, call.style)
    call.trace(f" word map saved to {target}")
    if "z" not in options and len(stream) >= order:
        ngrams = np.lib.stride_tricks.sliding_window_view(_ranks(word_map)[1][stream], order)
        _save(call, word_map, ngrams, np.ones(len(ngrams)), "gram", options.text("s", ""))
    call.trace(f" {len(stream)} words processed")


@file_kind(FileKind("LMTEXT", 16011))
def _tokens(path: str) -> list[str]:
    text = read_text(path) if path else decode_text(sys.stdin.buffer.read(), "standard input")
    return text.split() if text.isascii() else re.findall(r"\S+", text, re.ASCII)


def _ranks(word_map: WordMap) -> tuple[list[str], Ints]:
    """The words in HTK's order, and each id's place among them, or -1. The last entry is no id."""
    words = sorted(set(word_map.words.values()), key=byte_order)
    places = {word: place for place, word in enumerate(words)}
    ranks = np.full(max(word_map.words, default=0) + 2, -1, np.int32)
    ranks[list(word_map.words)] = [places[word] for word in word_map.words.values()]
    return words, ranks


def _load(call: Call, word_map: WordMap, names: Sequence[str]) -> tuple[list[str], Ints, Floats]:
    """The words, and the n-grams of the files that have no other words, as their places there."""
    (words, ranks), weight, parts = _ranks(word_map), 1.0, []
    for name in names:
        if re.fullmatch(r"[-+](\d+\.?\d*|\.\d+)", name):
            weight = float(name)
            continue
        ids, counts = files.read_grams(name, word_map)
        call.trace(f"Input file {name} added, weight={weight:.4f}")
        known = ((ngrams := ranks.take(ids, mode="clip")) >= 0).all(axis=1)
        parts.append((ngrams[known], counts[known] * weight))
    longest = min((ngrams.shape[1] for ngrams, _ in parts), default=0)
    if not 0 < (order := call.options.integer("n", longest)) <= longest:
        raise HtkpyError(f"expected gram files of the order {order or 1} or more")
    ngrams = np.concatenate([ngrams[:, :order] for ngrams, _ in parts])
    ngrams, counts = grams.summed(ngrams, np.concatenate([counts for _, counts in parts]))
    if not (counts > 0).any():
        raise HtkpyError(f"{some_of(names)}: no n-gram of the words in {word_map.name} is counted")
    return words, ngrams[counts > 0], counts[counts > 0]


def _save(call: Call, word_map: WordMap, ngrams: Ints, counts: Floats, root: str, note: str) -> int:
    """`ngrams` are places, as `_ranks` gives them. Returns the number of files."""
    options, by_word = call.options, word_map.add(())
    ngrams, counts = grams.summed(ngrams, counts)
    ids = np.array([by_word[word] for word in _ranks(word_map)[0]])[ngrams[counts >= 0.5]]
    whole, size = (counts[counts >= 0.5] + 0.5).astype(np.int64), options.integer("b", 2_000_000)
    for number, first in enumerate(range(0, len(ids), size), options.integer("i", 0)):
        path = derived_name(f"{options.text('r', root)}.{number}", options.text("d", None), None)
        rows = slice(first, first + size)
        files.write_grams(path, ids[rows], whole[rows], word_map, note)
        call.trace(f" saving {len(ids[rows])} ngrams to file {path}")
    return math.ceil(len(ids) / size)


def _copy(call: Call) -> None:
    path, *names = call.split_arguments("a word map", more="a gram file")
    options, word_map = call.options, files.read_word_map(path)
    words, ngrams, counts = _load(call, word_map, names)
    chosen = np.ones(len(counts), bool)
    if word_list := options.text("w", None):
        config = call.config.scope("LCMAP")
        listed = files.read_vocabulary(word_list, config.flag("INCMAPRAW", False))
        unknown, ids = config.text("UNKNOWNNAME", "!!UNK"), word_map.add(listed)
        kept = {ids[word]: word for word in listed if word != unknown}
        kept[config.integer("UNKNOWNID", 1)] = unknown
        name = f"{word_map.name}%%{word_list}"
        word_map = WordMap(name, word_map.sequence + 1, word_map.raw, kept, None, word_map.notes)
        places = {word: place for place, word in enumerate(_ranks(word_map)[0])}
        ngrams = np.array([places.get(word, places[unknown]) for word in words])[ngrams]
        chosen = (ngrams == places[unknown]).any(axis=1) | ("o" not in options)
    elif "o" in options or "m" in options:
        raise HtkpyError("-o and -m need a word list (-w)")
    if target := options.text("m", None):
        files.write_word_map(target, word_map, call.style)
    saved = _save(call, word_map, ngrams[chosen], counts[chosen], "data", "LGCopy")
    call.trace(f"{chosen.sum()} out of {len(counts)} ngrams stored in {saved} files")


def _build(call: Call) -> None:
    path, target, *names = call.split_arguments("a word map", "a model", more="a gram file")
    options, config = call.options, call.config.scope("LPCALC")
    if (form := options.text("f", "BIN").upper()) not in ("BIN", "TEXT") or "d" in options:
        raise UnsupportedError("-f is BIN or TEXT, and pruning by -d is not supported")
    floor = options.number("u", config.number("UNIFLOOR", 1.0))
    counts = grams.count_model(*_load(call, files.read_word_map(path), names), floor)
    call.ignore("t", "the frequencies of the counts are found from the gram files")
    span, discounts = options.integer("k", config.integer("KRANGE", 7)), []
    for order, listed in enumerate(counts.orders[1:], 2):
        found = grams.frequencies(listed.scores, span + 1)
        cutoff = config.integer(f"{order}G_CUTOFF", 1)
        cutoff = {int(n): int(value) for n, value in options.each("c")}.get(order, cutoff)
        if config.text("DCTYPE", "TG").upper() == "ABS":
            discounts.append(grams.absolute_discount(found, cutoff))
        else:
            discounts.append(grams.good_turing(found, cutoff, span))
    given: Sequence[NGramList] = ()
    if old_path := options.text("l", None):
        old, methods = _read_model(call, old_path)
        if old.words != counts.words or old.order >= counts.order:
            raise HtkpyError(f"{old_path}: expected a lower order, and the words of {path}")
        given, discounts[: len(methods)] = old.orders, methods
    model = grams.with_cutoffs(counts, discounts)
    if "x" not in options:
        model = grams.backoff_model(model, discounts, _marks(call)[0], given)
    preamble = "COUNTS\n\n" * ("x" in options) + "".join(map(_method, _ORDERS, discounts))
    write_arpa(target, model, rounded=True, preamble=preamble, binary=form == "BIN")


def _method(title: str, discount: grams.Discount) -> str:
    cutoff, values, absolute = discount
    name, label = ("Absolute", "coef") if absolute else ("Katz", f"coef[{len(values)}]")
    shown = "".join(f" {value:f}" for value in values)
    return f"{title.upper()}: method {name}, cutoff {cutoff}\n  {label}:{shown}\n\n"


def _marks(call: Call) -> tuple[str, str]:
    return call.config.text("STARTWORD", "<s>"), call.config.text("ENDWORD", "</s>")


def _read_model(call: Call, path: str) -> tuple[NGramModel, list[grams.Discount]]:
    """With the discounts that it states. A count model is cut off by -c, and gets probabilities."""
    call.trace(f"Loading language model from {path}")
    raw = call.config.scope("LMODEL").flag("RAWMITFORMAT", False)
    model, preamble = read_arpa_with_preamble(path, raw or None)
    discounts = [
        grams.Discount(int(cutoff), tuple(map(float, values.split())), method == "Absolute")
        for method, cutoff, values in _METHOD.findall(preamble)
    ]
    if preamble.startswith("COUNTS"):
        if len(discounts) != model.order - 1:
            raise FormatError(path, "a count model must state a discount for each order from 2")
        asked = {int(order): int(cutoff) for order, cutoff in call.options.each("c")}
        for n, old in enumerate(discounts):
            discounts[n] = old._replace(cutoff=max(old.cutoff, asked.get(n + 2, 0)))
        model = grams.with_cutoffs(model, discounts)
        model = grams.backoff_model(model, discounts, _marks(call)[0])
    return model, discounts


def _perplexity(call: Call) -> None:
    path, *names = call.split_arguments("a language model", more="a text or a label file")
    options, unknown = call.options, call.config.text("UNKNOWNNAME", "!!UNK")
    others = [(name, float(weight)) for weight, name in options.each("i")]
    weights = [(path, 1 - sum(weight for _, weight in others)), *others]
    if min(weight for _, weight in weights) < 0:
        raise HtkpyError("the weights of -i must be from 0, and add up to at most 1")
    models = [(name, weight, _read_model(call, name)[0]) for name, weight in weights]
    vocabulary = {word for _, _, model in models for word in model.words}
    if word_list := options.text("w", None):
        listed = files.read_vocabulary(word_list, call.config.flag("INWMAPRAW", False))
        if lacking := [word for word in listed if word not in vocabulary]:
            raise HtkpyError(f"{word_list}: no model has {some_of(lacking)}")
        vocabulary = set(listed)
    if "u" in options and unknown not in vocabulary:
        raise HtkpyError(f"-u needs the class of unknown words, {unknown}, in the vocabulary")
    sentences = list(_sentences(call, names))
    outside = Counter(w for text in sentences for w in text if w == unknown or w not in vocabulary)
    tokens, missed = sum(map(len, sentences)) + len(sentences), outside.total()
    orders = [int(order) for (order,) in options.each("n")] or [max(m.order for *_, m in models)]
    for number, order in enumerate(orders):
        call.print(f"LPlex test #{number}: {order}-gram")
        padding, stand_ins = [_marks(call)[0]] * (order - 1), dict.fromkeys(outside, unknown)
        texts = ([*padding, *(stand_ins.get(word, word) for word in text)] for text in sentences)
        ngrams = [text[at - order : at] for text in texts for at in range(order, len(text) + 1)]
        ngrams = [x for x in ngrams if unknown not in (x[-1:] if "u" in options else x)]
        if not ngrams:
            raise HtkpyError(f"{some_of(names)}: there is no word that the model can predict")
        chances, tables = zip(*(_predict(*model, ngrams) for model in models), strict=True)
        logs = np.log(np.sum(chances, axis=0).clip(min=1e-99))
        call.print(
            f"perplexity {math.exp(-logs.mean()):.4f}, var {logs.var():.4f}, "
            f"utterances {len(sentences)}, words predicted {len(logs)}",
            f"num tokens {tokens}, OOV {missed}, "
            f"OOV rate {100 * missed / (tokens - len(sentences)):.2f}% (excl. </s>)",
        )
        if "o" in options and outside:
            call.print(f"unique OOVs [{len(outside)}]")
            call.print(*(f"{word} \t{outside[word]}" for word in sorted(outside, key=byte_order)))
        call.print(*tables)


def _sentences(call: Call, names: Sequence[str]) -> Iterator[list[str]]:
    """Each with its end mark and without its start mark, after the equivalences of -e."""
    (start, end), null = _marks(call), call.options.text("z", "???")
    same = {canonical(old): canonical(new) for new, old in call.options.each("e")}
    if "t" in call.options:
        texts = [[*map(canonical, _tokens(name))] for name in names]
    else:
        texts = [file.transcription.names for file in LabelSource(call).from_arguments(names)]
    for text in texts:
        sentence = []
        for word in (same.get(word, word) for word in [*text, end]):
            sentence += [] if word in (null, start) else [word]
            if word == end:
                yield from [sentence] * (len(sentence) > 1)
                sentence = []


def _predict(
    path: str, weight: float, model: NGramModel, ngrams: Sequence[Sequence[str]]
) -> tuple[Floats, str]:
    """The weighted probabilities, 0 where the model lacks a word, and the table of its use."""
    numbers = {word: number for number, word in enumerate(model.words)}
    rows = np.array([[numbers.get(word, -1) for word in ngram[-model.order :]] for ngram in ngrams])
    known, chances = (rows >= 0).all(axis=1), np.zeros(len(rows))
    found = grams.look_up(model.orders, rows[known])[::-1]
    chances[known] = weight * 10 ** found[-1].scores
    found += [grams.Lookup(np.zeros(0), 0, 0)] * (model.order - len(found))
    lines = [f"\nAccess statistics for {path}:"]
    lines.append("Lang model  requested  exact backed    n/a     mean    stdev")
    for title, (scores, exact, backed) in zip(_ORDERS, found[1:], strict=False):
        parts = exact, backed, len(scores) - exact - backed
        shares = "".join(f"{100 * part / max(len(scores), 1):6.1f}%" for part in parts)
        logs = math.log(10) * scores if len(scores) else np.zeros(1)
        lines.append(f"{title:>10}{len(scores):11}{shares}{logs.mean():9.2f}{logs.std():9.2f}")
    return chances, "\n".join(lines)


_NEW_MAP_OPTIONS = (
    Option("e", "s", "Set the escape mode: RAW or HTK (RAW)"),
    Option("f", "s", "Add this field: WFC keeps each word's count"),
)
_PREPARE_OPTIONS = (
    Option("c", "", "Keep each word's count in the word map"),
    Option("f", "s", "Not supported: edit the text by these rules"),
    Option("h", "", "Write the word map with no escapes"),
    Option("s", "s", "Name the source of the text in the gram files"),
    Option("w", "s", "Write the new word map to this file (wmap, beside the gram files)"),
    Option("z", "", "Write no gram files"),
    *_GRAM_OUTPUT,
)
_COPY_OPTIONS = (
    Option("m", "s", "Write the word map of that list to this file"),
    Option("o", "", "Keep only the n-grams that have !!UNK"),
    Option("w", "s", "Put the words outside this list in the class !!UNK"),
    *_GRAM_OUTPUT,
)
_BUILD_OPTIONS = (
    _CUTOFF,
    Option("d", "i f", "Not supported: prune by weighted differences"),
    Option("f", "s", "Save the model as BIN or TEXT (BIN)"),
    Option("k", "i", "Discount the counts up to this one (7)", least=1),
    Option("l", "s", "Take the lower orders from this model"),
    _ORDER,
    Option("t", "s", "Ignored: a FoF file, whose figures are found from the gram files"),
    Option("u", "f", "Set the least count of a word (1)", least=0),
    Option("x", "", "Save the counts, for LPlex -c"),
)
_PERPLEXITY_OPTIONS = (
    _CUTOFF,
    Option("e", "s s", "Count the second word as the first; ??? as the first drops it"),
    Option("i", "f s", "Interpolate with this weight and this model"),
    _ORDER,
    Option("o", "", "List the words that are out of the vocabulary"),
    Option("t", "", "Read plain text, and not label files"),
    Option("u", "", "Also predict the words that follow an unknown word"),
    Option("w", "s", "Take the vocabulary from this word list"),
    Option("z", "s", "Rename the class that is dropped (???)"),
    SOURCE_FORMAT,
    LOAD_MLF,
)
LNEWMAP = Tool("name mapFile", _NEW_MAP_OPTIONS, _new_map)
LGPREP = Tool("wordMap [textFile ...]", _PREPARE_OPTIONS, _prepare)
LGCOPY = Tool("wordMap [mult] gramFile ...", _COPY_OPTIONS, _copy)
LBUILD = Tool("wordMap langModel [mult] gramFile ...", _BUILD_OPTIONS, _build)
LPLEX = Tool("langModel labelFiles...", _PERPLEXITY_OPTIONS, _perplexity)
