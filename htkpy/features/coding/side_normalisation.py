"""Means and variances of whole speakers or conversation sides, as `HCompV -c` writes them."""

import logging
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Features
from htkpy.errors import FormatError
from htkpy.features.coding.masks import masked_name
from htkpy.formats.htk.config import Config
from htkpy.formats.text import parse_float, read_text


class _Lookup(NamedTuple):
    """Finds a side's file."""

    folder: str
    mask: str
    path_mask: str | None

    @classmethod
    def from_config(cls, config: Config, prefix: str) -> "_Lookup | None":
        folder, mask = config.find(f"{prefix}DIR"), config.find(f"{prefix}MASK")
        if folder and mask:
            return cls(folder.value, mask.value, config.text(f"{prefix}PATHMASK", None))
        if given := folder or mask:
            cause = f"is ignored, as it needs both {prefix}DIR and {prefix}MASK"
            logging.getLogger("htkpy").warning("%s", given.error(cause))
        return None

    def path(self, name: str) -> str:
        masks = filter(None, (self.path_mask, self.mask))
        return "/".join([self.folder, *(masked_name(mask, name) for mask in masks)])


@dataclass(frozen=True)
class SideNormaliser:
    means: _Lookup | None = None
    variances: _Lookup | None = None
    target_variance: str | None = None

    @classmethod
    def from_config(cls, config: Config) -> "SideNormaliser":
        variances, target = _Lookup.from_config(config, "VARSCALE"), config.find("VARSCALEFN")
        if target and not variances:
            raise target.error("needs VARSCALEDIR and VARSCALEMASK")
        if variances and not target:
            logging.getLogger("htkpy").warning("VARSCALEDIR has no effect without VARSCALEFN")
        return cls(
            _Lookup.from_config(config, "CMEAN"), variances, target.value if target else None
        )

    def subtract_mean(self, features: Features, name: str) -> Features:
        """`features` with _Z. They must still have their absolute energy."""
        assert self.means
        path, frames = self.means.path(name), features.frames.copy()
        mean = _read_vector(path, "MEAN")
        if len(mean) > frames.shape[1]:
            raise FormatError(path, f"has {len(mean)} values, but a frame has {frames.shape[1]}")
        frames[:, : len(mean)] -= mean
        return Features(frames, features.kind.plus("Z"), features.period)

    def scale(self, features: Features, name: str) -> Features:
        if not (self.variances and self.target_variance):
            return features
        width = features.frames.shape[1]
        side = _read_variance(self.variances.path(name), "VARIANCE", width)
        target = _read_variance(self.target_variance, "VARSCALE", width)
        return Features(features.frames * np.sqrt(target / side), features.kind, features.period)


def _read_variance(path: str, keyword: str, width: int) -> Floats:
    variance = _read_vector(path, keyword)
    if len(variance) != width:
        raise FormatError(path, f"has {len(variance)} values, but a frame has {width}")
    if not (variance > 0).all():
        raise FormatError(path, "has a variance that is not positive")
    return variance


def _read_vector(path: str, keyword: str) -> Floats:
    if not (found := re.search(rf"<{keyword}>\s*(\d+)([^<]*)", read_text(path), re.IGNORECASE)):
        raise FormatError(path, f"expected <{keyword}> and a vector")
    if len(fields := found[2].split()) != int(found[1]):
        raise FormatError(path, f"<{keyword}> claims {found[1]} values, but has {len(fields)}")
    return np.array([parse_float(field, "a number", path, None) for field in fields], np.float32)
