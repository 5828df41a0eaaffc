"""From the macros of definition files to a model set."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from htkpy.data.definitions import GlobalOptions, ModelFile, Reference
from htkpy.data.models import Codebooks, ModelSet
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.features.streams import columns_of_widths
from htkpy.hmm.definition_pools import DefinitionPools
from htkpy.hmm.pools import padded, padded_matrices
from htkpy.hmm.stated_constants import with_constants

TIED_MIXTURE_BEAM = 10.0
"""HTK's default."""


def assemble_models(
    files: Mapping[str, ModelFile],
    model_list: Mapping[str, str] | None = None,
    find: Callable[[Reference], Any] = lambda _: None,
) -> ModelSet:
    """The models of `files`, which are keyed by path.

    `model_list` maps logical names to physical ones, and models outside it are left out. Without
    it, each model stands for itself. Transforms and regression classes are passed over, unless the
    global options name them: `find` gives the body of such a macro that `files` lack, or None.
    Durations, and covariances as `<LLTCOVAR>` or `<XFORM>`, raise `UnsupportedError`. A model or a
    macro that is missing, or that does not fit the others, raises `HtkpyError`.
    """
    pools = DefinitionPools(None if model_list is None else set(model_list.values()))
    for path, file in files.items():
        for macro in file.macros:
            try:
                pools.define(Reference(macro.type, macro.name), macro.body, path)
            except HtkpyError as error:
                name = f' "{macro.name}"' if macro.name else ""
                raise type(error)(f"{path}: ~{macro.type}{name}: {error}") from None
    logical = {name: name for name in pools.models} if model_list is None else dict(model_list)
    where = some_of(files) or "no file"
    if missing := [name for name in dict.fromkeys(logical.values()) if name not in pools.models]:
        raise HtkpyError(f"the model list has {some_of(missing, 10)}, not defined in {where}")
    if not logical:
        raise HtkpyError(f"{where}: no models")
    with naming(where):
        models = with_constants(_model_set(pools, logical), np.array(pools.gconsts, float))
        if not (models.options.input_transform or models.options.parent_transform):
            return models
        from htkpy.hmm.stated_transforms import finding, with_stated_transforms

        return with_stated_transforms(models, finding(pools.others.get, find))


def _model_set(pools: DefinitionPools, logical: Mapping[str, str]) -> ModelSet:
    options, widths = pools.options, pools.widths or (1,)
    if options.kind is None:
        raise HtkpyError("no parameter kind. Add the file with the ~o macro, first.")
    _check_values(pools)
    columns = columns_of_widths(options.kind, widths)
    floor = np.zeros(sum(widths), np.float32)
    for stream, values in pools.floors.items():
        floor[list(columns[stream])] = values
    exponents = np.array(pools.stream_weights, np.float32)
    models = ModelSet(
        kind=options.kind,
        means=padded(pools.means, max(widths)),
        variances=padded(pools.variances, max(widths)),
        gaussians=np.array(pools.gaussians, np.int32).reshape(-1, 2),
        state_offsets=np.array(pools.mixture_offsets, np.int32),
        component_gaussians=np.array(pools.component_gaussians, np.int32),
        component_weights=np.array(pools.component_weights, np.float32),
        transitions=tuple(pools.transitions),
        models=pools.models,
        logical=logical,
        macros=pools.macros,
        variance_floor=floor if pools.floors else None,
        files=pools.files,
        set_id=options.set_id,
        streams=columns if len(widths) > 1 else (),
        stream_weights=exponents if (exponents != 1).any() else None,
        options=GlobalOptions(
            nuisance_size=options.nuisance_size,
            input_transform=options.input_transform,
            parent_transform=options.parent_transform,
        ),
        named_weights=pools.named_weights,
    )
    if pools.precisions:
        matrices = (pools.precisions.get(row) for row in range(len(pools.variances)))
        pairs = zip(matrices, pools.variances, strict=True)
        full = [np.diag(1 / diagonal) if matrix is None else matrix for matrix, diagonal in pairs]
        models = replace(models, precisions=padded_matrices(full, max(widths)))
    if pools.tables:
        states, weights = np.array(pools.state_codebooks), np.array(pools.tables, np.float32)
        codebooks = Codebooks(pools.sizes, states, weights, beam=TIED_MIXTURE_BEAM)
        models = replace(models, codebooks=codebooks)
    if models.is_discrete:
        symbols = tuple((stream,) for stream in range(len(widths)))
        stated = replace(models.options, stream_widths=widths)
        models = replace(models, streams=symbols, options=stated, variance_floor=None)
    return models


def _check_values(pools: DefinitionPools) -> None:
    for what, rows in (
        ("mean", pools.means),
        ("variance", pools.variances),
        ("weight", [pools.component_weights, *pools.tables]),
        ("stream weight", pools.stream_weights),
    ):
        values = np.concatenate([[], *rows])
        if not (valid := np.isfinite(values) & ((values >= 0) | (what == "mean"))).all():
            raise HtkpyError(f"a Gaussian has a {what} of {values[~valid][0]:g}")
