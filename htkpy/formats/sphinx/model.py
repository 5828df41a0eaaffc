"""A Sphinx acoustic model's folder, with its files checked against each other."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.dictionary import Dictionary
from htkpy.data.sphinx import SphinxModel
from htkpy.errors import FormatError
from htkpy.formats.files import atomic_folder
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.sphinx.arguments import read_sphinx_arguments, write_sphinx_arguments
from htkpy.formats.sphinx.definition import read_definition, write_definition
from htkpy.formats.sphinx.dictionary import read_sphinx_dictionary, write_sphinx_dictionary
from htkpy.formats.sphinx.parameters import (
    read_array,
    read_gaussians,
    read_sendump,
    write_array,
    write_gaussians,
    write_sendump,
)

_REQUIRED = ("mdef", "means", "variances", "transition_matrices")
_OPTIONAL = ("mixture_weights", "sendump", "feat.params", "noisedict", "feature_transform")


def read_sphinx_model(
    folder: StrPath | None, files: Mapping[str, StrPath] | None = None
) -> SphinxModel:
    """A continuous, semi-continuous or phonetically tied model, in either byte order.

    `files` gives other paths for some of the folder's files, by their usual names. Raises
    FormatError, which names the file, if one is damaged or does not fit the others.
    """
    files = files or {}
    paths = {name: Path(folder or "", name) for name in (*_REQUIRED, "mixture_weights")}
    if folder:
        paths |= {name: path for name in _OPTIONAL if (path := Path(folder, name)).exists()}
    paths |= {name: Path(path) for name, path in files.items()}
    definition = read_definition(paths["mdef"])
    means, variances = read_gaussians(paths["means"]), read_gaussians(paths["variances"])
    exact = "mixture_weights" in files or paths["mixture_weights"].exists()
    if "sendump" in files or ("sendump" in paths and not exact):
        weights = read_sendump(weights_path := paths["sendump"])
    else:
        weights = read_array(weights_path := paths["mixture_weights"])
    transitions = read_array(paths["transition_matrices"])

    codebooks, gaussians, _ = means[0].shape
    senones, states = definition.senone_count, definition.senones.shape[1]
    if codebooks not in (1, len(definition.phones), senones):
        cause = f"{codebooks:,} codebooks fit neither the mdef's phones nor its {senones:,} senones"
        raise FormatError(paths["means"], cause)
    if [part.shape for part in variances] != [part.shape for part in means]:
        raise FormatError(paths["variances"], "its dimensions are not those of the means")
    _check(weights, (senones, len(means), gaussians), weights_path)
    _check(transitions, (definition.matrix_count, states, states + 1), paths["transition_matrices"])
    return SphinxModel(
        definition,
        means,
        variances,
        weights,
        transitions,
        read_sphinx_arguments(paths["feat.params"]) if "feat.params" in paths else {},
        read_sphinx_dictionary(paths["noisedict"]) if "noisedict" in paths else Dictionary(),
        read_array(paths["feature_transform"])[0] if "feature_transform" in paths else None,
    )


def write_sphinx_model(
    folder: StrPath, model: SphinxModel, *, compact: bool = False, byte_order: ByteOrder = "<"
) -> None:
    """Write a Sphinx model's folder, and delete the optional files of an earlier model there.

    `compact` writes a binary `mdef`, and a `sendump` for a model with shared codebooks.
    """
    with atomic_folder(folder, _OPTIONAL) as draft:
        write_definition(draft / "mdef", model.definition, binary=compact, byte_order=byte_order)
        write_gaussians(draft / "means", model.means, byte_order)
        write_gaussians(draft / "variances", model.variances, byte_order)
        if compact and model.tying != "cont":
            totals = model.weights.sum(axis=2, keepdims=True).clip(min=1e-30)
            write_sendump(draft / "sendump", model.weights / totals, byte_order)
        else:
            write_array(draft / "mixture_weights", model.weights, byte_order)
        write_array(draft / "transition_matrices", model.transitions, byte_order)
        write_sphinx_arguments(draft / "feat.params", model.arguments)
        write_sphinx_dictionary(draft / "noisedict", model.noises)
        if model.feature_transform is not None:
            write_array(
                draft / "feature_transform", model.feature_transform[None], byte_order, "0.1"
            )


def _check(counts: Floats, shape: tuple[int, ...], path: Path) -> None:
    if counts.shape != shape:
        found, wanted = (" x ".join(map(str, sizes)) for sizes in (counts.shape, shape))
        raise FormatError(path, f"it holds {found} values, but the other files call for {wanted}")
    if np.min(counts) < 0:
        raise FormatError(path, "damaged: it holds a negative probability")
