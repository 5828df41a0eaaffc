"""A hypothesis in the forms that HVite writes."""

from collections.abc import Iterator
from dataclasses import dataclass

from htkpy.data.labels import Label, Tag, Transcription
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, StateSpan, WordSpan
from htkpy.errors import HtkpyError
from htkpy.tools.call import Call

_Row = tuple[int, int, list[Tag]]
"""A line's start and end frames, and its labels from the lowest level up."""


@dataclass(frozen=True)
class LabelFormat:
    """`flags` are the letters of -o."""

    states: bool
    models: bool
    flags: str

    @classmethod
    def for_call(cls, call: Call) -> "LabelFormat":
        flags = call.options.text("o", "")
        if unknown := set(flags) - set("NSTWM"):
            raise HtkpyError(f"-o takes the letters NSTWM, not {''.join(sorted(unknown))}")
        return cls("f" in call.options, "m" in call.options, flags)

    def labels(self, hypothesis: Hypothesis, period: int) -> Transcription:
        labels = []
        for start, end, levels in (row for word in hypothesis.spans for row in self._rows(word)):
            if "S" in self.flags:
                levels = [Tag(tag.name) for tag in levels]
            label = Label(levels[0].name, score=levels[0].score, tags=tuple(levels[1:]))
            timed = label._replace(start=start * period, end=end * period)
            labels.append(label if "T" in self.flags else timed)
        return Transcription(tuple(labels))

    def _rows(self, word: WordSpan) -> Iterator[_Row]:
        if not (self.states or self.models):
            if word.output:
                score = self._score(word, word.acoustic + word.language)
                yield word.start, word.end, [Tag(word.output, score)]
            return
        above = (
            [] if "W" in self.flags else [Tag(word.word, self._score(word, word.language) or None)]
        )
        for model in word.models:
            tag = Tag(model.name, self._score(model, model.score))
            if not self.states:
                yield model.start, model.end, [tag, *above]
                above = []
                continue
            if self.models and "M" not in self.flags and model.states:
                above = [tag, *above]
            for state in model.states:
                name = f"s{state.number}" if self.models else f"{model.name}[{state.number}]"
                yield state.start, state.end, [Tag(name, self._score(state, state.score)), *above]
                above = []

    def _score(self, span: WordSpan | ModelSpan | StateSpan, score: float) -> float:
        return score / max(span.end - span.start, 1) if "N" in self.flags else score


def result_line(hypothesis: Hypothesis) -> str:
    """The line that -T 1 prints for an utterance."""
    frames, language = hypothesis.frame_count, hypothesis.language
    return (
        f"{' '.join(span.word for span in hypothesis.spans)}  ==  [{frames} frames] "
        f"{hypothesis.score / max(frames, 1):.4f} "
        f"[Ac={hypothesis.score - language:.1f} LM={language:.1f}]"
    )
