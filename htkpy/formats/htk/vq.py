"""Vector quantisation tables, as HQuant writes them.

The header is `magic tree metric nodes streams width...`. A node is `stream symbol id left right`,
a mean, and then inverse variances or the upper triangle of an inverse covariance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.vq import VQCodebook, VQTable
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.text import read_text, write_lines

_DIAGONAL, _FULL, _EUCLIDEAN = 1, 2, 5


class _VQNode(NamedTuple):
    symbol: int
    id: int
    children: tuple[int, int]
    mean: Floats
    precision: Floats


def read_vq_table(path: StrPath) -> VQTable:
    """The codebooks that HQuant writes, one for each stream. Raises `FormatError` if damaged."""
    fields = Scanner(read_text(path), path)
    magic = fields.integer("a magic number")
    tree = fields.integer("0 for a flat codebook or 1 for a tree", (0, 1))
    metric = fields.integer("the metric 1, 2 or 5", (_DIAGONAL, _FULL, _EUCLIDEAN))
    count, positive = fields.integer("the number of nodes"), range(1, 1 << 15)
    streams = range(1, fields.integer("the number of streams", positive) + 1)
    widths = {stream: fields.integer("a stream's width", positive) for stream in streams}
    nodes: dict[int, list[_VQNode]] = {stream: [] for stream in streams}
    for _ in range(count):
        stream = fields.integer("a stream's number", streams)
        nodes[stream].append(_read_node(fields, widths[stream], metric))
    return VQTable(tuple(_codebook(n, bool(tree), metric, path) for n in nodes.values()), magic)


def write_vq_table(path: StrPath, table: VQTable) -> None:
    """Write HQuant's table. Raises `HtkpyError` if its streams differ in structure or metric."""
    styles = {(int(book.children is not None), _metric(book)) for book in table.streams}
    if len(styles) != 1:
        raise HtkpyError(f"{path}: a table's streams must share one structure and one metric")
    count, widths = (
        sum(len(b.means) for b in table.streams),
        [b.means.shape[1] for b in table.streams],
    )
    header = [table.magic, *styles.pop(), count, len(widths), *widths]
    nodes = (line for at, book in enumerate(table.streams, 1) for line in _lines(at, book))
    write_lines(path, ["".join(f"{value} " for value in header), *nodes])


def _read_node(fields: Scanner, width: int, metric: int) -> _VQNode:
    symbol, node, left, right = (fields.integer("a node's symbol or id") for _ in range(4))
    mean = np.array([fields.number("a mean") for _ in range(width)], np.float32)
    size = {_EUCLIDEAN: 0, _DIAGONAL: width, _FULL: width * (width + 1) // 2}[metric]
    precision = np.array([fields.number("an inverse variance") for _ in range(size)], np.float32)
    if metric == _FULL:
        square, (rows, columns) = np.empty((width, width), np.float32), np.triu_indices(width)
        square[rows, columns] = square[columns, rows] = precision
        precision = square
    return _VQNode(symbol, node, (left, right), mean, precision)


def _codebook(nodes: list[_VQNode], tree: bool, metric: int, path: StrPath) -> VQCodebook:
    if not nodes:
        raise FormatError(path, "a stream has no nodes")
    nodes = sorted(nodes, key=lambda node: node.id)
    return VQCodebook(
        np.array([node.mean for node in nodes]),
        np.array([node.symbol for node in nodes]),
        None if metric == _EUCLIDEAN else np.array([node.precision for node in nodes]),
        _children(nodes, path) if tree else None,
    )


def _children(nodes: list[_VQNode], path: StrPath) -> Ints:
    rows = {node.id: row for row, node in enumerate(nodes)}
    children, claimed = np.full((len(nodes), 2), -1), {nodes[0].id}
    for row, node in enumerate(nodes):
        for side, child in enumerate(node.children if any(node.children) else ()):
            if child not in rows or child in claimed:
                raise FormatError(path, f"node {node.id}'s child {child} does not make a tree")
            claimed.add(child)
            children[row, side] = rows[child]
    return children


def _metric(book: VQCodebook) -> int:
    if book.precisions is None:
        return _EUCLIDEAN
    return _DIAGONAL if book.precisions.ndim == 2 else _FULL


def _lines(stream: int, book: VQCodebook) -> Iterator[str]:
    for row, mean in enumerate(book.means):
        chain = (0, row + 2 if row + 1 < len(book.means) else 0)
        left, right = chain if book.children is None else book.children[row] + 1
        yield f"{stream} {book.symbols[row]} {row + 1} {left} {right}"
        vectors = [mean]
        if book.precisions is not None:
            vectors += [line[at:] for at, line in enumerate(np.atleast_2d(book.precisions[row]))]
        yield from ("".join(f" {value:e}" for value in vector) for vector in vectors)
        yield ""
