"""Adapts to a speaker with no transcripts: recognise, fit a transform to those words, go again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from htkpy._types import Floats, Records
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.acoustic.model import AcousticModel
from htkpy.data.lattice import Lattice
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError
from htkpy.decode.state_path import state_path
from htkpy.hmm.occupancy import frame_occupancies

_ALIGNMENTS = 2

FirstPass: TypeAlias = Callable[[Sequence[Emissions]], list[StateGraph | None]]
"""Gives the graph of each utterance's words with Detail.STATES, or None to leave it out."""


def speaker_transform(
    model: AcousticModel, speech: Sequence[Emissions], first_pass: FirstPass
) -> Floats | None:
    """None if the model was not trained to be adapted, or if there is too little speech."""
    if (adaptation := model.adaptation) is None:
        return None
    transform = None
    for _ in range(adaptation.passes):
        graphs = first_pass(speech)
        for _ in range(_ALIGNMENTS):
            if (better := adaptation.fit(_aligned(model.hmms, speech, graphs))) is None:
                return transform
            speech = adaptation.adapted(speech, transform := better)
    return transform


def with_transform(
    model: AcousticModel, speech: Sequence[Emissions], transform: Floats | None
) -> list[Emissions]:
    if transform is None or model.adaptation is None:
        return list(speech)
    return model.adaptation.adapted(speech, transform)


def best_sentences(
    decoder: Decoder, graphs: Sequence[StateGraph], speech: Sequence[Emissions]
) -> list[StateGraph | None]:
    """A `FirstPass` by the static search, over a word network or a transcript for each."""
    known: dict[tuple[str, ...], StateGraph] = {}
    found: list[StateGraph | None] = []
    for emissions, graph in zip(speech, graphs, strict=True):
        try:
            words = tuple(span.word for span in decoder.recognise(emissions, graph).spans)
        except NoPathError:
            found.append(None)
            continue
        if words not in known:
            known[words] = decoder.compile(Lattice.chain(words), Detail.STATES)
        found.append(known[words])
    return found


def _aligned(
    hmms: HmmSet, speech: Sequence[Emissions], graphs: Sequence[StateGraph | None]
) -> Iterator[tuple[Emissions, Records]]:
    for emissions, graph in zip(speech, graphs, strict=True):
        with suppress(NoPathError):
            if graph is not None:
                senones = state_path(graph, emissions).senones(graph, hmms)
                yield emissions, frame_occupancies(senones)
