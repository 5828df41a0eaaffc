"""Hypotheses and lattices in the forms that HVite, HDecode and HLRescore write."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from htkpy._types import Records
from htkpy.data.labels import Label, Tag, Transcription, split_context
from htkpy.data.lattice import ArcSegment, Lattice
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, WordSpan, span_columns
from htkpy.errors import HtkpyError
from htkpy.formats.htk.labels import format_lines
from htkpy.formats.htk.slf import write_lattice
from htkpy.tools.call import Call, derived_name
from htkpy.tools.label_files import LABEL_OUTPUT, LabelTarget
from htkpy.tools.options import Option

RESULT_OPTIONS = (
    Option("o", "s", "N)ormalise, C)entre; leave out S)cores T)imes W)ords M)odels conteX)ts"),
    Option("p", "f", "Set the word insertion log probability (0)"),
    Option("q", "s", "Choose the fields of lattices from ABtvaldmnr"),
    Option("r", "f", "Set the pronunciation probability scale (1)"),
    Option("s", "f", "Set the grammar scale (1)"),
    Option("y", "s", "Set the extension of the output label files (rec)"),
    *LABEL_OUTPUT,
)
_Row = tuple[str, int, int, float] | ModelSpan
"""A line's name, its start and end frames, and its score."""
_NO_SCORE = 1e-5
"""What float32 may leave of nothing."""


def weights_of(call: Call, divisor: float = 1.0) -> Weights:
    number = call.options.number
    return Weights(*(x / divisor for x in (number("s", 1.0), number("p", 0.0), number("r", 1.0))))


def _exact_zero(score: float) -> float:
    return score if abs(score) > _NO_SCORE else 0.0


def _letters(call: Call, option: str, known: str, default: str) -> str:
    letters = call.options.text(option, default)
    if unknown := "".join(sorted(set(letters) - set(known))):
        call.warn(f"-{option} takes the letters {known}, so {unknown} is ignored")
    return "".join(letter for letter in letters if letter in known)


class LabelFormat(LabelTarget):
    """Labels of words, or else of `models`, `states` or both. `flags` are the letters of -o."""

    def __init__(self, call: Call, *, states: bool = False, models: bool = False) -> None:
        super().__init__(call, call.options.text("y", "rec"))
        self.states, self.models, self.flags = states, models, _letters(call, "o", "NCSTWMX", "")

    def file(self, name: str, hypotheses: Sequence[Hypothesis], period: int) -> tuple[str, str]:
        """The name and the text of the labels of the speech file `name`."""
        lists = (self._labels(hypothesis, period) for hypothesis in hypotheses)
        return self.format(name, Transcription.from_lists(lists))

    @property
    def is_plain(self) -> bool:
        """Whether `plain_file` can do it: a line for each model, at most with fields left out."""
        lines = self.form == "HTK" and self.models and not self.states
        return lines and not self.flags.strip("STWM")

    def plain_file(
        self, name: str, path: Records, graph: StateGraph, decoder: Decoder, period: int
    ) -> tuple[str, str]:
        """As `file`, with no object for each label. Those cost as much as the search itself."""
        places, scores, _ = span_columns(path, graph, Detail.MODELS)
        words, word_scores, _ = span_columns(path, graph, Detail.WORDS)
        firsts, scored = [0, *words[3].tolist()], "S" not in self.flags
        count, spelt, said = firsts[-1], self.writer.names(scored), decoder.weights.of_pronunciation
        variants = map(graph.network.word_ends.__getitem__, words[0].tolist())
        tags, marks = [""] * count, {}  # an unfinished word is left out
        for variant, language, first, stop in zip(
            variants, word_scores[1].tolist(), firsts, firsts[1:], strict=False
        ):
            if first < stop and "W" not in self.flags:
                tags[first], marks[first] = f" {spelt[variant.word]}", language - said(variant)
        if scored and max(map(abs, marks.values()), default=0) > _NO_SCORE:
            for first, language in marks.items():
                tags[first] += f" {_exact_zero(language):f}"
        spelt = self.writer.names("T" not in self.flags or not (scored or marks))
        names = map(decoder.acoustics.names.__getitem__, places[0, :count].tolist())
        fields = [("%s", list(map(spelt.__getitem__, names)))]
        if "T" not in self.flags:
            fields[:0] = (("%d ", ticks) for ticks in (places[1:3, :count] * period).tolist())
        if scored:
            fields.append((" %f", scores[0, :count].tolist()))
        return self.name_for(name), format_lines([*fields, ("%s", tags)], count)

    def _labels(self, hypothesis: Hypothesis, period: int) -> Iterator[Label]:
        rows, tags = self._rows(hypothesis.spans)
        inset, timed = period // 2 if "C" in self.flags else 0, "T" not in self.flags
        for place, (name, start, end, score, *_) in enumerate(rows):
            yield Label(
                name if self.states else self._name(name),
                start * period + inset if timed else None,
                end * period - inset if timed else None,
                None if "S" in self.flags else self._score(score, end - start),
                tags.get(place, ()),
            )

    def _rows(self, words: Sequence[WordSpan]) -> tuple[list[_Row], dict[int, tuple[Tag, ...]]]:
        """Each line's lowest level, and the labels of the higher levels that start there."""
        if not (self.states or self.models):
            return [(w.output, w.start, w.end, w.score) for w in words if w.output], {}
        rows: list[_Row] = []
        above: dict[int, tuple[Tag, ...]] = {}
        scored = any(_exact_zero(word.language) for word in words)  # HTK then scores them all
        for word in words:
            first = len(rows)
            if not self.states:
                rows += word.models
            else:
                self._add_states(word, rows, above)
            if "W" not in self.flags and len(rows) > first:
                language = _exact_zero(word.language) if scored else None
                above[first] = *above.get(first, ()), self._tag(word.word, language)
        return rows, above

    def _add_states(
        self, word: WordSpan, rows: list[_Row], above: dict[int, tuple[Tag, ...]]
    ) -> None:
        for model in word.models if self.models else _charged_to_states(word):
            name = self._name(model.name)
            if self.models and "M" not in self.flags and model.states:
                score = self._score(model.score, model.end - model.start)
                above[len(rows)] = (self._tag(name, score),)
            rows += [
                (f"s{number}" if self.models else f"{name}[{number}]", start, end, score)
                for number, start, end, score in model.states
            ]

    def _name(self, name: str) -> str:
        return split_context(name)[1] if "X" in self.flags else name

    def _tag(self, name: str, score: float | None) -> Tag:
        return Tag(name, None if "S" in self.flags else score)

    def _score(self, score: float, frames: int) -> float:
        return score if "N" not in self.flags else score / frames if frames else 0.0


def _charged_to_states(word: WordSpan) -> list[ModelSpan]:
    """Where HTK shows no models, a state also gets all that the word scores before the next."""
    models, rest = [], word.variant_score
    for model in reversed(word.models):
        if model.states:
            *others, last = model.states
            last = last._replace(score=last.score + rest)
            models.append(model._replace(states=(*others, last)))
            rest = 0.0
        rest += model.score - sum(state.score for state in model.states)
    return models[::-1]


class LatticeFormat:
    """Saves lattices under `extension`, with the `fields` that -q may change."""

    def __init__(self, call: Call, dictionary: str, extension: str | None, fields: str) -> None:
        options, self.flags = call.options, _letters(call, "q", "ABtvaldmnr", fields)
        if extension is not None and options.text("l", "") == "*":
            raise HtkpyError("lattices need a real folder, not -l '*'")
        self.header = {
            "lmname": options.text("n" if call.name == "HLRescore" else "w", ""),
            "lmscale": f"{options.number('s', 1.0):.2f}",
            "wdpenalty": f"{options.number('p', 0.0):.2f}",
            "acscale": f"{options.number('a', 1.0):.2f}" if "a" in self.flags else "",
            "prscale": f"{options.number('r', 1.0):.2f}" if "r" in self.flags else "",
            "vocab": dictionary,
        }
        self.states_only, self.style = "f" in options and "m" not in options, call.style
        self.path_of = partial(derived_name, folder=options.text("l", None), extension=extension)

    def write(self, name: str, lattice: Lattice, **header: str) -> None:
        """`header` has the fields that the options do not give."""
        header = {"UTTERANCE": name, **header, **{key: x for key, x in self.header.items() if x}}
        flags, acoustic, said = self.flags, lattice.acoustic, lattice.pronunciation
        alignments = lattice.alignments if "d" in flags else None
        lattice = replace(
            lattice,
            header=header,
            language=lattice.language.round(3) + 0.0,  # adding zero drops the sign of -0.0
            acoustic=acoustic.round(2) if "a" in flags and acoustic is not None else None,
            pronunciation=said.round(2) if "r" in flags and said is not None else None,
            times=lattice.times if "t" in flags else None,
            variants=lattice.variants if "v" in flags else None,
            alignments=alignments and tuple(tuple(self._segments(arc)) for arc in alignments),
        )
        if "A" in flags:
            lattice = _with_words_on_arcs(lattice)
        path = self.path_of(name)
        write_lattice(path, lattice, self.style, language="l" in flags, binary="B" in flags)

    def _segments(self, segments: Sequence[ArcSegment]) -> Iterator[ArcSegment]:
        model = ""
        for name, duration, score in segments:
            if self.states_only:
                if not (state := re.fullmatch(r"\[(\d+)\]", name)):
                    model = name
                    continue
                name = model + state[0]
            elif state := re.fullmatch(r"\[(\d+)\]", name):
                name = f"s{state[1]}"
            yield ArcSegment(
                name,
                round(duration or 0.0, 6) if "m" in self.flags else None,
                round(score or 0.0, 2) if "n" in self.flags else None,
            )


def _with_words_on_arcs(lattice: Lattice) -> Lattice:
    targets, variants = lattice.targets.tolist(), lattice.variants
    return replace(
        lattice,
        words=(None,) * len(lattice.words),
        variants=None,
        arc_words=tuple(lattice.words[node] for node in targets),
        arc_variants=variants and tuple(variants[node] or 0 for node in targets),
    )


def result_line(hypothesis: Hypothesis, decoder: Decoder) -> str:
    """The line that -T 1 prints for an utterance. HTK counts the network's end as a word here."""
    frames, acoustic = hypothesis.frame_count, hypothesis.score - hypothesis.language
    language = hypothesis.language + decoder.weights.word_penalty
    return (
        f"{''.join(f'{span.word} ' for span in hypothesis.spans)} ==  [{frames} frames] "
        f"{(acoustic + language) / max(frames, 1):.4f} "
        f"[Ac={acoustic:.1f} LM={round(language, 1) + 0.0:.1f}] "
        f"(Act={hypothesis.mean_active / decoder.acoustics.states_per_model:.1f})"
    )
