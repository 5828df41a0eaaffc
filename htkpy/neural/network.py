"""A factorised time-delay network, which gives the log posterior of each senone in each frame."""

from collections.abc import Sequence

import msgspec
import torch
from torch import nn

GAP = 8
"""Rows of zeros before and after each utterance, in training and in use."""
_SKIP = 0.75
"""What a block passes on of its input."""


class Shape(msgspec.Struct, frozen=True):
    inputs: int
    reach: int
    """The rows on each side that the first layer takes."""
    width: int
    blocks: int
    senones: int
    bottleneck: int = 192


class Tdnn(nn.Module):
    """It works at 50 rows a second, and gives each row's two frames their own bottleneck values."""

    def __init__(self, shape: Shape, dropout: float = 0.0) -> None:
        super().__init__()
        self.shape, width = shape, shape.width

        def layer(*convolutions: nn.Conv1d) -> nn.Sequential:
            return nn.Sequential(
                *convolutions, nn.ReLU(), nn.BatchNorm1d(width), nn.Dropout(dropout)
            )

        def block(dilation: int) -> nn.Sequential:
            narrow = nn.Conv1d(width, width // 4, 3, 1, dilation, dilation, bias=False)
            return layer(narrow, nn.Conv1d(width // 4, width, 3, 1, dilation, dilation))

        self.first = layer(nn.Conv1d(shape.inputs, width, 2 * shape.reach + 1, 1, shape.reach))
        self.blocks = nn.ModuleList(block(1 if at < 3 else 2) for at in range(shape.blocks))
        self.bottleneck = nn.Conv1d(width, 2 * shape.bottleneck, 1, bias=False)
        self.output = nn.Linear(shape.bottleneck, shape.senones)
        self.register_buffer("log_priors", torch.zeros(shape.senones))

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """From (rows, inputs) to (frames, bottleneck). `output` takes those to the senones."""
        hidden = self.first(rows.T[None])
        for block in self.blocks:
            hidden = _SKIP * hidden + block(hidden)
        return self.bottleneck(hidden)[0].T.reshape(2 * len(rows), -1)


def with_gaps(utterances: Sequence[torch.Tensor]) -> torch.Tensor:
    """Their rows end to end, with a gap before each and after the last."""
    gap = utterances[0].new_zeros(GAP, utterances[0].shape[1])
    return torch.cat([gap, *(part for rows in utterances for part in (rows, gap))])
