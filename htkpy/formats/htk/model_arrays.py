"""The vectors and matrices of HMM definitions, by their macro types."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import Reference
from htkpy.formats.htk.model_tokens import ARRAY_KEYWORDS, TokenReader
from htkpy.formats.htk.token_writer import TokenWriter

Part = TypeVar("Part")


def or_reference(
    tokens: TokenReader, macro_type: str, parse: Callable[[TokenReader], Part]
) -> Part | Reference:
    if isinstance(reference := tokens.token, Reference) and reference.type == macro_type:
        tokens.advance()
        return reference
    return parse(tokens)


def read_array(tokens: TokenReader, macro_type: str) -> Floats:
    tokens.expect(ARRAY_KEYWORDS[macro_type])
    size = tokens.integer()
    columns = tokens.integer() if macro_type == "x" else size
    if not (size and columns):
        raise tokens.error(f"<{tokens.token}> is empty")
    if macro_type in "tx":
        values = tokens.numbers(size * columns).reshape(size, columns)
    elif macro_type in "ic":
        triangle = tokens.numbers(size * (size + 1) // 2)
        values = np.zeros((size, size), np.float32)
        values[np.triu_indices(size)] = triangle
    else:
        values = tokens.numbers(size)
    tokens.advance()
    return values


def array_or_reference(tokens: TokenReader, macro_type: str) -> Floats | Reference:
    return or_reference(tokens, macro_type, lambda _: read_array(tokens, macro_type))


def optional_array(tokens: TokenReader, macro_type: str) -> Floats | Reference | None:
    """An array written out, or a reference to one, or None if neither comes next."""
    if tokens.token == ARRAY_KEYWORDS[macro_type] or tokens.at_reference(macro_type):
        return array_or_reference(tokens, macro_type)
    return None


def write_array(out: TokenWriter, macro_type: str, array: Floats | Reference | None) -> None:
    if isinstance(array, Reference):
        out.macro(array)
    elif array is not None:
        out.keyword(ARRAY_KEYWORDS[macro_type], *array.shape[: 2 if macro_type == "x" else 1])
        if macro_type in "ic":
            for place, row in enumerate(array):
                out.numbers(row[place:])
        else:
            out.numbers(array)
