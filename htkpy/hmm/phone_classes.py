"""Questions for a phone set of which nothing is known but its trained monophones."""

from collections.abc import Iterable

import numpy as np

from htkpy.data.models import ModelSet
from htkpy.hmm.mixtures import single_gaussian
from htkpy.hmm.parts import EditableModels
from htkpy.hmm.pooling import GaussianStatistics, merge_greedily


def clustered_questions(
    models: ModelSet, phones: Iterable[str] | None = None
) -> dict[str, tuple[str, ...]]:
    """Each question's name and the phones that answer yes, for all models or for `phones`.

    The phones are merged bottom-up by likelihood, and each cluster on the way is a question, as is
    each phone. That is done for their first, middle and last states, because a phone's start is
    what its left neighbour feels, and its end what its right neighbour does. Raises `HtkpyError`
    for discrete models.
    """
    hmms = EditableModels(models).logical
    names = sorted(hmms if phones is None else set(phones))
    asked: dict[tuple[str, ...], str] = {}
    for label, share in (("start", 0.0), ("middle", 0.5), ("end", 0.999)):
        states = [hmms[name].states[int(share * len(hmms[name].states))] for name in names]
        means, variances = map(np.array, zip(*map(single_gaussian, states), strict=True))
        statistics = GaussianStatistics.of(np.ones(len(names)), means, variances)
        groups = [[name] for name in names]
        for number, (kept, gone) in enumerate(merge_greedily(statistics, clusters=2), 1):
            groups[kept] += groups[gone]
            asked.setdefault(tuple(sorted(groups[kept])), f"{label}_class{number}")
    # Broad classes come first, to win over a narrow one that splits the seen contexts alike.
    classes = {asked[members]: members for members in sorted(asked, key=len, reverse=True)}
    return classes | {name: (name,) for name in names}
