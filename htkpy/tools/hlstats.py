"""HLStats: statistics of label files."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from htkpy.data.labels import Label
from htkpy.data.words import byte_order
from htkpy.errors import counted, some_of
from htkpy.formats.arpa import write_arpa
from htkpy.formats.htk.dictionary import read_model_list, write_word_list
from htkpy.formats.htk.matrix_bigram import write_matrix_bigram
from htkpy.formats.htk.mlf import collector_paused
from htkpy.lm.bigram import backoff_bigram, matrix_bigram
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LOAD_MLF, SOURCE_FORMAT, LabelSource
from htkpy.tools.options import Option

_OPTIONS = (
    Option("b", "s", "Write a bigram to this file"),
    Option("c", "i", "List the logical models that occur at most this often"),
    Option("d", "", "Print the labels' durations"),
    Option("f", "f", "Set the least probability of a matrix bigram (0)"),
    Option("h", "i", "Accepted for the size of HTK's hash table, which changes no result"),
    Option("l", "s", "Write the list of the labels that occur"),
    Option("o", "", "Make it a back-off bigram, in ARPA format"),
    Option("p", "i", "List the physical models that occur at most this often"),
    Option("s", "s s", "Set the sentence start and end (!ENTER !EXIT)"),
    Option("t", "i", "Keep only the bigrams seen more often than this (0)"),
    Option("u", "f", "Set the least unigram count (1)"),
    SOURCE_FORMAT,
    LOAD_MLF,
)
_TICKS_PER_MILLISECOND = 10_000


@collector_paused()
def _run(call: Call) -> None:
    model_list, *names = call.split_arguments("a list of labels", more="a label file")
    options = call.options
    start, end = options.values("s") or ("!ENTER", "!EXIT")
    listed = read_model_list(model_list)
    words = [start, *sorted(listed.keys() - {start, end}, key=byte_order), end]
    models = {word: listed.get(word, word) for word in words}
    for line in _plan(call):
        call.trace(line)
    call.trace(f"\n\nRead Label list - {len(models)}/{len(set(models.values()))} labels")
    files = list(LabelSource(call).from_arguments(names))
    if empty := [file.name for file in files if not file.transcription.labels]:
        call.warn(f"skipped {counted(len(empty), 'empty label file')}: {some_of(empty)}")
    sentences = [_inside(each, start, end) for f in files if (each := f.transcription.labels)]
    texts = [[label.name for label in labels] for labels in sentences]
    inner = Counter(chain.from_iterable(texts))
    if unknown := [name for name in inner if name not in models]:
        what = counted(len(unknown), "label")
        call.warn(f"ignored {what} not in {model_list}: {some_of(unknown, 20)}")
    counts = inner + Counter({start: len(texts), end: len(texts)})
    if path := options.text("b", None):
        _write_bigram(call, path, [[*text, end] for text in texts], words)
    if "d" in options:
        _print_durations(call, sentences, words, counts)
    _print_rare_models(call, models, counts, inner)
    if path := options.text("l", None):
        write_word_list(path, (word for word in words if counts[word]), call.style)


def _plan(call: Call) -> Iterator[str]:
    options = call.options
    if "c" in options or "p" in options:
        yield "Computing Label Occurrence Statistics"
    for letter, kind in (("p", "physical"), ("c", "logical")):
        if letter in options:
            yield f"  upto {options.integer(letter, 0)} {kind}"
    if "b" in options:
        yield "Computing Bigram Statistics"
        if "o" in options:
            yield f"  unifloor = {options.number('u', 1.0):f}"
            yield f"  bgthresh = {options.integer('t', 0)}"
            yield f"  discount = {call.config.number('DISCOUNT', 0.5):f}"
        else:
            yield f"  bigfloor = {options.number('f', 0.0):f}"
    if "d" in options:
        yield "Computing Label Duration Statistics"


def _inside(labels: Sequence[Label], start: str, end: str) -> Sequence[Label]:
    return labels[labels[0].name == start : -1 if labels[-1].name == end else None]


def _write_bigram(call: Call, path: str, texts: list[list[str]], words: list[str]) -> None:
    options, start, end = call.options, words[0], words[-1]
    if "o" not in options:
        matrix = matrix_bigram(texts, words, start=start, end=end, floor=options.number("f", 0.0))
        write_matrix_bigram(path, matrix, call.style)
        return
    model = backoff_bigram(
        texts,
        words,
        start=start,
        end=end,
        discount=call.config.number("DISCOUNT", 0.5),
        cutoff=options.integer("t", 0),
        unigram_floor=options.number("u", 1.0),
    )
    write_arpa(path, model, call.style, rounded=True)


def _print_durations(
    call: Call, sentences: list[Sequence[Label]], words: list[str], counts: Counter[str]
) -> None:
    durations: defaultdict[str, list[float]] = defaultdict(list)
    for name, start, end, _, _ in chain.from_iterable(sentences):
        ticks = 0 if start is None or end is None else end - start
        durations[name].append(ticks / _TICKS_PER_MILLISECOND)
    call.print("\nDuration Statistics:\n       Label   Count  AveDur  MinDur  MaxDur")
    for word in words:
        line = f"{word:>12} {counts[word]:7}"
        if (times := durations[word]) and word not in (words[0], words[-1]):
            line += f"{sum(times) / len(times):8.1f}{min(times):8.1f}{max(times):8.1f}"
        call.print(line)
    call.print("")


def _print_rare_models(
    call: Call, models: Mapping[str, str], counts: Counter[str], inner: Counter[str]
) -> None:
    """The boundaries of sentences count for their logical models only."""
    physical: Counter[str] = Counter()
    for word, model in models.items():
        physical[model] += inner[word]
    if (most := call.options.integer("c", None)) is not None:
        call.print("\nLogical Model Counts:\n       Label   LCount   PCount")
        for word in _rarest({word: counts[word] for word in models}, most):
            call.print(f"{word:>12} {counts[word]:8} {physical[models[word]]:8}")
    if (most := call.options.integer("p", None)) is not None:
        call.print("\nPhysical Model Counts:\n       Label   PCount")
        for model in _rarest(physical, most):
            call.print(f"{model:>12} {physical[model]:8}")
    if "c" in call.options or "p" in call.options:
        call.print("")


def _rarest(counts: Mapping[str, int], most: int) -> list[str]:
    """Rarest first, and of equals the last first."""
    rare = [name for name, count in counts.items() if count <= most]
    rare.reverse()
    return sorted(rare, key=counts.__getitem__)


HLSTATS = Tool("hmmList labFiles...", _OPTIONS, _run)
