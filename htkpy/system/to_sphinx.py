"""A system's acoustic models as Sphinx holds them.

Sphinx wants its phones sorted, the senones of the phones without context first, and as many states
in every phone and as many Gaussians in every senone as in any other.
"""

from dataclasses import replace

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.acoustic.context_table import SILENCE, ContextTable
from htkpy.acoustic.sphinx_contexts import TABLE_POSITIONS
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.models import ModelSet
from htkpy.data.ngram import END, START
from htkpy.data.sphinx import SILENCE_PHONE, SphinxDefinition, SphinxModel
from htkpy.data.tiers import PAUSE
from htkpy.data.words import byte_order
from htkpy.errors import UnsupportedError
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.system.gaussians import GaussianModel
from htkpy.system.sphinx import SphinxExtractor

_MOST_STATES, _MOST_PHONES, _MOST_SENONES = 5, 255, 32_766
_UNUSED_VARIANCE = 1e6
"""PocketSphinx picks a senone's best Gaussians before it weighs them. This one is never best."""


def sphinx_model_of(gaussians: GaussianModel, lexicon: Dictionary) -> SphinxModel:
    """Raises UnsupportedError, which names what Sphinx cannot hold."""
    (front_end, models), table = without_adapter(gaussians), gaussians.contexts
    if gaussians.rules:
        raise UnsupportedError(
            "only a trained system or a Sphinx model says what each context takes"
        )
    names = sphinx_phones(table)
    _check(models, names)
    order = np.array(sorted(range(len(names)), key=lambda phone: byte_order(names[phone])))
    noises = _noises(lexicon, dict(zip(table.phones, names, strict=True)))
    noisy = {phone for _, said in noises.entries() for phone in said.phones}
    constant = np.array([block.min() == block.max() for block in table.models])
    fillers = constant & np.array([name in noisy for name in names])

    states = np.array([model.states for model in models.models.values()])
    matrices = np.array([model.transitions for model in models.models.values()])
    numbers = {name: number for number, name in enumerate(models.models)}
    alone = np.array([numbers[models.logical[table.phones[phone]]] for phone in order])
    alone = np.where(constant[order], table.models[order, 0, 0, 0], alone)
    triphones, chosen = _triphones(table, order, ~constant, fillers)
    tied, renumbered = np.unique(states[chosen], return_inverse=True)
    sources = np.concatenate([states[alone].ravel(), tied])
    if len(sources) > _MOST_SENONES:
        raise UnsupportedError(f"Sphinx holds {_MOST_SENONES:,} senones, not {len(sources):,}")
    plain = np.arange(states[alone].size).reshape(len(order), -1)
    definition = SphinxDefinition(
        tuple(names[phone] for phone in order),
        fillers[order],
        triphones,
        matrices[np.concatenate([alone, chosen])],
        np.vstack([plain, plain.size + renumbered.reshape(-1, plain.shape[1])]),
        len(sources),
        len(models.transitions),
    )
    means, variances, weights = _mixtures(models, sources, plain[:, 0])
    if gaussians.trees is not None and not models.codebooks:
        _pool_contexts(definition, means[0], variances[0], weights[:, 0])
    model = SphinxModel(
        definition,
        means,
        variances,
        weights,
        np.array([matrix[1:-1, 1:] for matrix in models.transitions]),
        {},
        noises,
        front_end.vectors.transform,
    )
    return replace(model, arguments={**front_end.arguments(), "model": model.tying})


def without_adapter(gaussians: GaussianModel) -> tuple[SphinxFrontEnd, ModelSet]:
    """LDA and MLLT become a transform of spliced cepstra, and their offset moves the means."""
    if not isinstance(gaussians.front_end, SphinxExtractor):
        raise UnsupportedError(
            "its features are HTK's, which Sphinx cannot compute. "
            "Train it with `htkpy train --front-end sphinx`."
        )
    front_end = gaussians.front_end.front_end
    if gaussians.adapter is None:
        return front_end, gaussians.models
    if gaussians.adapter.passes:
        raise UnsupportedError(
            "speaker-adaptive training needs a second pass, which only htkpy has"
        )
    projection = gaussians.adapter.projection
    vectors, matrix = front_end.vectors, projection.matrix
    if vectors.layout != "1s_c" or vectors.transform is not None:
        raise UnsupportedError("its projection is not one of plain cepstra")
    picks = np.eye(vectors.cepstra)[np.concatenate(vectors.subvectors or [range(vectors.cepstra)])]
    transform = matrix[:, :-1] @ np.kron(np.eye(2 * projection.context + 1), picks)
    layout = f"{vectors.cepstra}:{projection.context}"
    vectors = replace(vectors, layout=layout, transform=transform, subvectors=())
    means = (gaussians.models.means - matrix[:, -1]).astype(np.float32)
    return replace(front_end, vectors=vectors), replace(gaussians.models, means=means)


def sphinx_phones(table: ContextTable) -> list[str]:
    """Sphinx knows silence by its name."""
    return [SILENCE_PHONE, *table.phones[SILENCE + 1 :]]


def _check(models: ModelSet, phones: list[str]) -> None:
    sizes = {len(model.states) for model in models.models.values()}
    steps = [np.subtract(*np.nonzero(matrix)[::-1]) for matrix in models.transitions]
    obstacles = {
        f"a phone {SILENCE_PHONE} that is not silence": SILENCE_PHONE in phones[1:],
        f"over {_MOST_PHONES} phones": len(phones) > _MOST_PHONES,
        "phones with different numbers of states": len(sizes) > 1,
        f"over {_MOST_STATES} states in a phone": max(sizes) > _MOST_STATES,
        "a model that is entered after its first state, or can be skipped": any(
            matrix[0, 2:].any() for matrix in models.transitions
        ),
        "transitions that go back, or skip two states": any(
            step.min() < 0 or step.max() > 2 for step in steps
        ),
        "full or semi-tied covariances": models.precisions is not None or bool(models.semi_tied),
        "an input transform": models.projection is not None,
        "stream weights": models.stream_weights is not None,
        "discrete models": models.is_discrete,
    }
    if found := [what for what, present in obstacles.items() if present]:
        raise UnsupportedError(f"Sphinx cannot hold: {'; '.join(found)}")


def _noises(lexicon: Dictionary, names: dict[str, str]) -> Dictionary:
    """The words that are not printed."""
    marks = dict.fromkeys((START, END, PAUSE), Pronunciation((SILENCE_PHONE,)))
    others = (
        (word, Pronunciation(tuple(names[phone] for phone in said.phones)))
        for word, said in lexicon.entries()
        if said.output == "" and word not in marks and names.keys() >= set(said.phones)
    )
    return Dictionary([*marks.items(), *others])


def _triphones(
    table: ContextTable, order: Ints, dependent: Bools, fillers: Bools
) -> tuple[Ints, Ints]:
    """Every context gets a row, since what Sphinx would fall back to is not what trees choose."""
    contexts = np.flatnonzero(~fillers[order] | (order == SILENCE))
    places = np.argsort(TABLE_POSITIONS)
    grid = np.meshgrid(
        np.flatnonzero(dependent[order]), contexts, contexts, np.arange(len(places)), indexing="ij"
    )
    phone, left, right, position = rows = np.reshape(grid, (4, -1))
    return rows.T, table.full[order[phone], order[left], order[right], places[position]]


def _mixtures(
    models: ModelSet, sources: Ints, phone_senones: Ints
) -> tuple[tuple[Floats, ...], tuple[Floats, ...], Floats]:
    """Means, variances and weights, for senones that are the states `sources`."""
    owners, streams = sources, models.stream_count
    if shared := models.codebooks:
        one = len(models.state_offsets) - 1 == streams
        owners = shared.states[sources[phone_senones[:1] if one else phone_senones]]
    mixtures = owners[:, None] * streams + np.arange(streams)
    sizes = np.diff(models.state_offsets)[mixtures][..., None]
    used = np.arange(sizes.max()) < sizes
    components = np.where(
        used, models.state_offsets[mixtures][..., None] + np.arange(sizes.max()), 0
    )
    rows = models.gaussians[models.component_gaussians[components]]
    means = np.where(used[..., None], models.means[rows[..., 0]], 0)
    variances = np.where(used[..., None], models.variances[rows[..., 1]], _UNUSED_VARIANCE)
    if shared:
        weights = shared.weights[sources].reshape(len(sources), streams, -1)
    else:
        weights = np.where(used, models.component_weights[components], 0)
    widths = list(enumerate(map(len, models.stream_columns)))
    return (
        tuple(means[:, stream, :, :width] for stream, width in widths),
        tuple(variances[:, stream, :, :width] for stream, width in widths),
        weights,
    )


def _pool_contexts(
    definition: SphinxDefinition, means: Floats, variances: Floats, weights: Floats
) -> None:
    """Give each phone alone one Gaussian for each of its commonest senones, in place.

    Trees leave no model of a phone without context, and PocketSphinx prunes by those.
    """
    count, size = len(definition.phones), weights.shape[1]
    for phone in np.unique(definition.triphones[:, 0]):
        rows = definition.senones[count:][definition.triphones[:, 0] == phone]
        for senone, column in zip(definition.senones[phone], rows.T, strict=True):
            members, uses = np.unique(column, return_counts=True)
            kept = np.argsort(-uses, kind="stable")[:size]
            members, shares = members[kept], weights[members[kept], :, None]
            centres = (shares * means[members]).sum(axis=1)
            spreads = variances[members] + (means[members] - centres[:, None]) ** 2
            means[senone], variances[senone], weights[senone] = 0, _UNUSED_VARIANCE, 0
            means[senone, : len(kept)] = centres
            variances[senone, : len(kept)] = (shares * spreads).sum(axis=1)
            weights[senone, : len(kept)] = uses[kept] / uses[kept].sum()
