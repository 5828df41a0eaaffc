"""Hypotheses and lattices in the forms that HVite writes."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from operator import sub

from htkpy._types import Records
from htkpy.data.labels import Label, Tag, Transcription, split_context
from htkpy.data.lattice import ArcSegment, Lattice
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, WordSpan, stretches
from htkpy.formats.htk.labels import LabelWriter, format_lines
from htkpy.formats.htk.slf import write_lattice
from htkpy.formats.htk.strings import NameStyle
from htkpy.tools.call import Call

_Row = tuple[str, int, int, float] | ModelSpan
"""A line's name, its start and end frames, and its score."""
_new_label = partial(tuple.__new__, Label)
_NO_SCORE = 1e-5
"""What float32 may leave of nothing."""


def _exact_zero(score: float) -> float:
    return score if abs(score) > _NO_SCORE else 0.0


def _letters(call: Call, option: str, known: str, default: str) -> str:
    letters = call.options.text(option, default)
    if unknown := "".join(sorted(set(letters) - set(known))):
        logging.getLogger("htkpy").warning(
            "-%s takes the letters %s, so %s is ignored", option, known, unknown
        )
    return "".join(letter for letter in letters if letter in known)


@dataclass(frozen=True)
class LabelFormat:
    """`flags` are the letters of -o."""

    states: bool
    models: bool
    flags: str

    @classmethod
    def for_call(cls, call: Call) -> "LabelFormat":
        return cls("f" in call.options, "m" in call.options, _letters(call, "o", "NCSTWMX", ""))

    def transcription(self, hypotheses: Sequence[Hypothesis], period: int) -> Transcription:
        first, *others = (self._labels(hypothesis, period) for hypothesis in hypotheses)
        return Transcription(first, tuple(others))

    @property
    def is_plain(self) -> bool:
        """Whether `plain_text` can do it: a line for each model, at most with fields left out."""
        return self.models and not self.states and not self.flags.strip("STWM")

    def plain_text(
        self, path: Records, graph: StateGraph, decoder: Decoder, period: int, writer: LabelWriter
    ) -> str:
        """What `writer` makes of the `transcription` of a path, with no object for each label.

        Those objects cost as much as the search that aligns them.
        """
        (models, *times, _), (scores, _), _ = stretches(path, graph, Detail.MODELS)
        (ends, _, _, stops), (_, languages), _ = stretches(path, graph, Detail.WORDS)
        firsts, names = [0, *stops.tolist()], decoder.acoustics.names
        count, scored = firsts[-1], "S" not in self.flags  # an unfinished word is left out
        tags, marks = [""] * count, {}
        for end, language, first, stop in zip(
            ends.tolist(), languages.tolist(), firsts, firsts[1:], strict=False
        ):
            if first < stop and "W" not in self.flags:
                variant = graph.network.word_ends[end]
                marks[first] = _exact_zero(language - decoder.weights.of_pronunciation(variant))
                tags[first] = f" {writer.names(scored)[variant.word]}"
        if scored and any(marks.values()):
            for first, language in marks.items():
                tags[first] += f" {language:f}"
        spelt = writer.names("T" not in self.flags or not (scored or marks))
        fields = [("%s", [spelt[names[model]] for model in models[:count].tolist()])]
        if "T" not in self.flags:
            fields[:0] = (("%d ", (frames[:count] * period).tolist()) for frames in times)
        if scored:
            fields.append((" %f", scores[:count].tolist()))
        return format_lines([*fields, ("%s", tags)], count)

    def _labels(self, hypothesis: Hypothesis, period: int) -> tuple[Label, ...]:
        """Works on whole columns, because an alignment has a label for every few frames."""
        rows, tags = self._rows(hypothesis.spans)
        if not rows:
            return ()
        names, starts, ends, scores, *_ = zip(*rows, strict=True)
        inset, nothing = period // 2 if "C" in self.flags else 0, [None] * len(rows)
        if "N" in self.flags:
            scores = tuple(map(self._score, scores, map(sub, ends, starts)))
        columns = (
            map(self._name, names) if "X" in self.flags and not self.states else names,
            nothing if "T" in self.flags else [start * period + inset for start in starts],
            nothing if "T" in self.flags else [end * period - inset for end in ends],
            nothing if "S" in self.flags else scores,
            tags,
        )
        return tuple(map(_new_label, zip(*columns, strict=True)))

    def _rows(self, words: Sequence[WordSpan]) -> tuple[list[_Row], list[tuple[Tag, ...]]]:
        """Each line's lowest level, and the labels of the higher levels that start there."""
        rows: list[_Row] = []
        if not (self.states or self.models):
            rows += [(w.output, w.start, w.end, w.score) for w in words if w.output]
            return rows, [()] * len(rows)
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
        return rows, list(map(above.get, range(len(rows)), repeat(())))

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


@dataclass(frozen=True)
class LatticeFormat:
    """`flags` are the letters of -q."""

    flags: str
    states_only: bool
    header: Mapping[str, str]
    style: NameStyle

    @classmethod
    def for_call(cls, call: Call, dictionary: str, fields: str = "tvaldmn") -> "LatticeFormat":
        options, flags = call.options, _letters(call, "q", "ABtvaldmnr", fields)
        header = {
            "lmname": options.text("n" if call.name == "HLRescore" else "w", ""),
            "lmscale": f"{options.number('s', 1.0):.2f}",
            "wdpenalty": f"{options.number('p', 0.0):.2f}",
            "acscale": f"{options.number('a', 1.0):.2f}" if "a" in flags else "",
            "prscale": f"{options.number('r', 1.0):.2f}" if "r" in flags else "",
            "vocab": dictionary,
        }
        header = {key: value for key, value in header.items() if value}
        return cls(flags, "f" in options and "m" not in options, header, call.style)

    def write(self, path: str, lattice: Lattice, utterance: str) -> None:
        flags, acoustic, said = self.flags, lattice.acoustic, lattice.pronunciation
        alignments = lattice.alignments if "d" in flags else None
        lattice = replace(
            lattice,
            header={"UTTERANCE": utterance, **self.header},
            language=lattice.language.round(3) + 0.0,  # adding zero drops the sign of -0.0
            acoustic=acoustic.round(2) if "a" in flags and acoustic is not None else None,
            pronunciation=said.round(2) if "r" in flags and said is not None else None,
            times=lattice.times if "t" in flags else None,
            variants=lattice.variants if "v" in flags else None,
            alignments=alignments and tuple(tuple(self._segments(arc)) for arc in alignments),
        )
        if "A" in flags:
            lattice = _with_words_on_arcs(lattice)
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
