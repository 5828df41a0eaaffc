"""What `htkpy info` prints about Sphinx's models."""

from typing import Any

from htkpy._types import Floats
from htkpy.data.sphinx import ModelDefinition, SphinxModel

_TYINGS = {"cont": "continuous", "ptm": "phonetically tied", "semi": "semi-continuous"}


def of_model(model: SphinxModel) -> dict[str, Any]:
    return {
        "type": _TYINGS[model.tying],
        **of_definition(model.definition),
        "codebooks": len(model.means[0]),
        "gaussians_in_each": model.means[0].shape[1],
        "stream_widths": [stream.shape[2] for stream in model.means],
        "feature_transform": model.feature_transform is not None or None,
        "arguments": dict(model.arguments) or None,
    }


def of_definition(definition: ModelDefinition) -> dict[str, Any]:
    return {
        "phones": len(definition.phones),
        "triphones": len(definition.triphones),
        "states_in_each": definition.senones.shape[1],
        "senones": definition.senone_count,
    }


def of_arrays(arrays: Floats | tuple[Floats, ...]) -> dict[str, Any]:
    streams = arrays if isinstance(arrays, tuple) else (arrays,)
    return {"shape": [" x ".join(map(str, array.shape)) for array in streams]}
