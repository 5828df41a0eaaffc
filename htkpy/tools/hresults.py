"""HResults: scores recognised labels against references."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from htkpy.data.labels import Label, Transcription, split_context
from htkpy.data.words import byte_order, canonical
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.features.coding.masks import mask_pattern
from htkpy.formats.filters import MODEL_LIST, file_kind
from htkpy.formats.htk.dictionary import read_word_list
from htkpy.formats.htk.mlf import collector_paused
from htkpy.scoring.alignment import HTK_COSTS, NIST_COSTS, Pair, align_sequences
from htkpy.scoring.counts import ErrorCounts
from htkpy.scoring.spotting import KeywordSpots
from htkpy.tools import hresults_layout as layouts
from htkpy.tools.call import Call, Tool, base_name
from htkpy.tools.label_files import LABEL_INPUT, LabelFile, LabelSource
from htkpy.tools.options import Option

_OPTIONS = (
    Option("a", "s", "Call the sentence totals this (SENT)"),
    Option("b", "s", "Call the word totals this (WORD)"),
    Option("c", "", "Ignore case"),
    Option("d", "i", "Score the best of this many alternatives (1)"),
    Option("e", "s s", "Count the second label as the first; ??? as the first ignores it"),
    Option("f", "", "Print each file's result, or with -w the ROC curves"),
    Option("g", "s", "Read the recognised labels in this format"),
    Option("h", "", "Print NIST's tables"),
    Option("k", "s", "Print each speaker's result; the % in this mask pick the name"),
    Option("m", "i", "Score only this many files"),
    Option("n", "", "Align with NIST's costs"),
    Option("p", "", "Print a confusion matrix"),
    Option("s", "", "Strip triphone contexts"),
    Option("t", "", "Print the alignment of each file with errors"),
    Option("u", "f", "Count false alarms per this many hours (1)", least=1e-09),
    Option("w", "", "Score keyword spotting"),
    Option("z", "s", "Rename the class that is ignored (???)"),
    *LABEL_INPUT,
)
_TICKS_PER_HOUR = 36e9

_Files = Sequence[tuple[LabelFile, LabelFile]]
"""Each reference with what was recognised."""


@collector_paused()
def _run(call: Call) -> None:
    label_list, *names = call.split_arguments("a list of labels", more="a recognised label file")
    options, config = call.options, call.config
    with file_kind(MODEL_LIST):
        labels = read_word_list(label_list)
    source = LabelSource(call)
    recognised = list(source.from_arguments(names, options.text("g", None)))
    if not recognised:
        call.print("No transcriptions found")
        return
    limit = options.integer("m", len(recognised) + 1)
    stopped, recognised = len(recognised) >= limit, recognised[: max(limit, 0)]
    references = source.for_files([file.name for file in recognised])
    files = list(zip(references, recognised, strict=True))
    mask = options.text("k", config.text("SPEAKERMASK", None))
    nist = ("h" in options or config.flag("NISTSCORE", False)) and "w" not in options
    layout = (layouts.NistLayout if nist else layouts.HtkLayout)(
        reference=options.text("I", options.text("L", "")),
        recognised=names,
        width=78 if mask and not nist else 67,
        sentence=options.text("a", config.text("PHRASELABEL", "SENT")),
        word=options.text("b", config.text("PHONELABEL", "WORD")),
    )
    if "w" in options:
        _score_spotting(call, files, labels, layout)
        return
    if empty := [one.name for _, one in files if not any(one.transcription.lists)]:
        what = counted(len(empty), "empty recognised file")
        call.warn(f"{what} left out of the totals, as in HTK: {some_of(empty)}")
    scored, pairs = _score_files(call, [f for f in files if any(f[1].transcription.lists)], layout)
    if stopped:
        call.print(f"\n** HResults terminated after {len(files)} files **\n")
    if not (scored and "f" in options):
        call.print(*layout.header())
    speakers, unmatched = _by_speaker(scored, mask) if mask else ({}, 0)
    if mask:
        call.print(*layout.speakers(speakers))
    call.print(*layout.overall(sum((counts for _, counts in scored), ErrorCounts()), bool(mask)))
    if "p" in options:
        call.print(layout.rule("Confusion Matrix"))
        call.print(*layouts.confusion_lines(labels, pairs, config.integer("MAXWORDLEN", 5)))
    call.print(*layout.footer())
    if unmatched:
        call.print(f"\n** Speaker Pattern '{mask}' Failed {unmatched} Times **\n")


def _normaliser(call: Call) -> Callable[[str], str | None]:
    """From a label to the name that is compared, or to None if it is ignored."""
    options = call.options
    strip = "s" in options or call.config.flag("STRIPCONTEXT", False)
    upper = "c" in options or call.config.flag("IGNORECASE", False)
    same = {canonical(second): canonical(first) for first, second in options.each("e")}
    ignored = options.text("z", "???")

    @cache
    def normalise(name: str) -> str | None:
        name = split_context(name)[1] if strip else name
        name = same.get(name, name)
        return None if name == ignored else name.upper() if upper else name

    return normalise


def _at_level(file: LabelFile, level: int) -> Transcription:
    if level <= 0:
        return file.transcription
    if level >= file.transcription.depth and file.transcription.labels:
        raise HtkpyError(f"{file.place}: {file.name} has no level {level}, counting from 0")
    return file.transcription.level(level)


def _score_files(
    call: Call, files: _Files, layout: layouts.HtkLayout
) -> tuple[list[tuple[str, ErrorCounts]], Counter[Pair]]:
    """Each file's counts, and how often each pair of labels was aligned."""
    options, normalise = call.options, _normaliser(call)
    nist = "n" in options or call.config.flag("NISTSCORE", False)
    costs, depth = NIST_COSTS if nist else HTK_COSTS, max(options.integer("d", 1), 1)
    levels = [call.config.integer(name, 0) for name in ("REFLEVEL", "TESTLEVEL")]

    def compared(labels: Sequence[Label]) -> list[str]:
        return [name for label in labels if (name := normalise(label.name)) is not None]

    if files and "f" in options:
        if not isinstance(layout, layouts.NistLayout):
            call.print("-" * 24 + " Sentence Scores " + "-" * 26)
        call.print(*layout.header(), *layout.file_titles())
    scored, all_pairs = [], Counter[Pair]()
    for reference, recognised in files:
        wanted = compared(_at_level(reference, levels[0]).labels)
        alternatives = _at_level(recognised, levels[1]).lists[:depth]
        alignments = [align_sequences(wanted, compared(one), costs) for one in alternatives]
        results = [(ErrorCounts.of(pairs), pairs) for pairs in alignments]
        counts, pairs = min(results, key=lambda result: result[0].errors)
        scored.append((recognised.name, counts))
        if "p" in options:
            all_pairs.update(pairs)
        if "f" in options:
            call.print(*layout.file(base_name(recognised.name), counts))
        if "t" in options and counts.errors:
            call.print(*layouts.alignment_lines(reference.name, recognised.name, pairs))
    return scored, all_pairs


def _by_speaker(
    scored: Iterable[tuple[str, ErrorCounts]], mask: str
) -> tuple[dict[str, ErrorCounts], int]:
    """Each speaker's counts, and the number of files that the mask does not fit."""
    pattern = mask_pattern(mask)
    speakers: defaultdict[str, ErrorCounts] = defaultdict(ErrorCounts)
    unmatched = 0
    for name, counts in scored:
        if match := pattern.fullmatch(name):
            speakers["".join(match.groups())] += counts
        else:
            unmatched += 1
    return {name: speakers[name] for name in sorted(speakers, key=byte_order)}, unmatched


def _score_spotting(call: Call, files: _Files, words: list[str], layout: layouts.HtkLayout) -> None:
    normalise = _normaliser(call)
    keywords = {word: KeywordSpots() for word in words}
    ticks = others = 0
    for pair in files:
        sides: list[defaultdict[str | None, list[Label]]] = [defaultdict(list), defaultdict(list)]
        for file, by_word in zip(pair, sides, strict=True):
            for label in file.transcription.labels:
                if label.end is None:
                    raise HtkpyError(f"{file.place}: -w needs times, and '{label.name}' has none")
                by_word[normalise(label.name)].append(label)
        wanted, spotted = sides
        others += sum(len(labels) for word, labels in spotted.items() if word not in keywords)
        for word in keywords.keys() & {*wanted, *spotted}:
            keywords[word].add(wanted[word], spotted[word])
        ticks += max((label.end or 0 for label in pair[0].transcription.labels), default=0)
    duration = ticks / _TICKS_PER_HOUR / call.options.number("u", 1.0)
    call.print(*layout.header())
    if "f" in call.options:
        call.print(layout.rule("ROC Information"), *layouts.roc_lines(keywords, duration))
    call.print(layout.rule("Figures of Merit"), *layouts.merit_lines(keywords, duration))
    call.print((f" {others} non keywords found in test files" if others else "") + layout.rule())


HRESULTS = Tool("labelList recFiles...", _OPTIONS, _run)
