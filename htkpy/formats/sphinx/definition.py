"""`mdef`: which senones and which transition matrix each phone has in each context.

SphinxTrain writes it as text. PocketSphinx also has a binary form, which holds the same rows, each
distinct run of senones once, and a search tree by position, phone, left and right neighbour.
"""

from itertools import pairwise

import numpy as np

from htkpy._types import Ints, Records, StrPath
from htkpy.data.sphinx import POSITIONS, SILENCE_PHONE, SphinxDefinition
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.sphinx.cursor import Cursor
from htkpy.formats.text import decode_text, join_fields, numbered_lines, parse_int, write_lines

_ORDERS: dict[bytes, ByteOrder] = {b"BMDF": "<", b"FDMB": ">"}
_COUNTS = ("n_base", "n_tri", "n_state_map", "n_tied_state", "n_tied_ci_state", "n_tied_tmat")
_ROW = np.dtype([("run", "i4"), ("matrix", "i4"), ("facts", "u1", 4)])
"""The facts are whether a phone is a filler, or a triphone's position, phone, left and right."""
_NODE = np.dtype([("value", "i2"), ("children", "i2"), ("first", "i4")])
"""A leaf's `first` is its row."""
_UNEVEN = "its phones have different numbers of states, which Sphinx's decoders do not take"


def read_definition(path: StrPath) -> SphinxDefinition:
    """Text or binary."""
    data = read_bytes(path)
    if order := _ORDERS.get(data[:4]):
        definition = _from_binary(Cursor(data, path, 4, order))
    else:
        definition = _from_text(decode_text(data, path), path)
    limits = {
        "senone": (definition.senones, definition.senone_count),
        "transition matrix": (definition.matrices, definition.matrix_count),
        "phone": (definition.triphones[:, :3], len(definition.phones)),
        "word position": (definition.triphones[:, 3], len(POSITIONS)),
    }
    for what, (numbers, count) in limits.items():
        if numbers.size and not 0 <= numbers.min() <= numbers.max() < count:
            wrong = numbers.min() if numbers.min() < 0 else numbers.max()
            raise FormatError(path, f"damaged: it names {what} {wrong}, but has only {count:,}")
    if len(set(definition.phones)) < len(definition.phones):
        raise FormatError(path, "damaged: a phone is defined twice")
    return definition


def write_definition(
    path: StrPath,
    definition: SphinxDefinition,
    *,
    binary: bool = False,
    byte_order: ByteOrder = "<",
) -> None:
    join_fields(definition.phones, path)
    if binary:
        write_bytes(path, _to_binary(definition, byte_order, path))
    else:
        write_lines(path, _to_text(definition))


def _from_text(text: str, path: StrPath) -> SphinxDefinition:
    lines = [(number, line) for number, line in numbered_lines(text) if line[0] != "#"]
    if not lines or lines[0][1] != "0.3":
        raise FormatError(path, f"expected a Sphinx model definition, found {text[:20]!r}")
    stated = {
        line.split()[-1]: parse_int(line.split()[0], "a count", path, number)
        for number, line in lines[1 : 1 + len(_COUNTS)]
    }
    if missing := [name for name in _COUNTS if name not in stated]:
        raise FormatError(path, f"the header has no {missing[0]}")
    rows, count = lines[1 + len(_COUNTS) :], stated["n_base"]
    if count < 1 or stated["n_tri"] < 0 or len(rows) != count + stated["n_tri"]:
        cause = f"the header claims {count + stated['n_tri']:,} rows, but {len(rows):,} follow"
        raise FormatError(path, f"cut off or damaged: {cause}")
    names = [line.split()[0] for _, line in rows[:count]]
    phones = {name: at for at, name in enumerate(names)}
    positions = {letter: at for at, letter in enumerate(POSITIONS)}
    width, fillers, triphones, numbers = len(rows[0][1].split()), [], [], list[int]()
    for at, (number, line) in enumerate(rows):
        fields = line.split()
        try:
            if len(fields) < 8 or fields[-1] != "N":
                raise ValueError
            if at < count:
                fillers.append(fields[4] == "filler")
            else:
                phone, left, right, position = fields[:4]
                triphones.append((phones[phone], phones[left], phones[right], positions[position]))
            numbers += map(int, fields[5:-1])
        except KeyError as error:
            raise FormatError(path, f"{error} is not a phone or word position", number) from None
        except ValueError:
            cause = f"expected a phone, its context, a matrix, senones and N, found '{line[:60]}'"
            raise FormatError(path, cause, number) from None
        if len(fields) != width:
            raise FormatError(path, _UNEVEN, number)
    if max(map(abs, numbers)) >= 1 << 31:
        raise FormatError(path, f"damaged: it holds the number {max(numbers, key=abs)}")
    table = np.array(numbers, np.int32).reshape(len(rows), -1)
    return SphinxDefinition(
        tuple(map(canonical, names)),
        np.array(fillers),
        np.array(triphones, np.int32).reshape(-1, 4),
        table[:, 0],
        table[:, 1:],
        stated["n_tied_state"],
        stated["n_tied_tmat"],
    )


def _to_text(definition: SphinxDefinition) -> list[str]:
    phones, senones = definition.phones, definition.senones
    counts = (
        len(phones),
        len(definition.triphones),
        senones.size + len(senones),
        definition.senone_count,
        _plain_senones(definition),
        definition.matrix_count,
    )
    contexts = [f"{phone:>5}   -   - -" for phone in phones] + [
        f"{phones[phone]:>5} {phones[left]:>3} {phones[right]:>3} {POSITIONS[position]}"
        for phone, left, right, position in definition.triphones.tolist()
    ]
    kinds = np.where(definition.fillers[definition.row_phones], "filler", "n/a").tolist()
    numbers = "%4d" + " %6d" * senones.shape[1]
    table = np.column_stack([definition.matrices, senones]).tolist()
    return [
        "0.3",
        *(f"{count} {name}" for count, name in zip(counts, _COUNTS, strict=True)),
        "# phone, left, right, position, kind, transition matrix, senones",
        *(
            f"{context} {kind:>6} {numbers % tuple(row)} N"
            for context, kind, row in zip(contexts, kinds, table, strict=True)
        ),
    ]


def _from_binary(file: Cursor) -> SphinxDefinition:
    if (version := file.count("the version")) > 1:
        raise file.error(f"expected a binary model definition of version 1, found {version}")
    file.take(file.count("the length of the description"), "the description")
    count, rows, states, _, senones, matrices, runs, _, nodes = file.counts(9, "the counts")
    file.take(4, "the silence phone")
    if not states:
        raise file.error(_UNEVEN)
    *names, rest = file.data[file.at :].split(b"\0", count)
    if not 0 < count == len(names) <= rows or not all(names):
        raise file.error(f"cut off or damaged: expected the names of {count:,} phones")
    file.take((file.left - len(rest) + 3) & ~3, "the phones' names")
    file.array(_NODE, nodes, "the tree of contexts")
    table = file.array(_ROW, rows, "the phones")
    if file.count("the number of states") != runs * states:
        raise file.error("damaged: the number of states does not fit the header")
    sequences = file.array("u2", runs * states, "the senones").reshape(runs, states)
    if not 0 <= table["run"].min() <= table["run"].max() < runs:
        raise file.error(f"damaged: a phone has none of the {runs:,} runs of senones")
    return SphinxDefinition(
        tuple(canonical(decode_text(name, file.path)) for name in names),
        table["facts"][:count, 0] > 0,
        table["facts"][count:, [1, 2, 3, 0]].astype(np.int32),
        table["matrix"].astype(np.int32),
        sequences.astype(np.int32)[table["run"]],
        senones,
        matrices,
    )


def _to_binary(definition: SphinxDefinition, order: ByteOrder, path: StrPath) -> bytes:
    phones, count = definition.phones, len(definition.phones)
    runs, chosen = np.unique(definition.senones, axis=0, return_inverse=True)
    if count > 255 or definition.senone_count >= 0x7FFF or len(runs) >= 0xFFFF:
        raise HtkpyError(f"{path}: a binary mdef cannot hold so many phones or senones")
    table = np.zeros(len(definition.senones), _ROW.newbyteorder(order))
    table["run"], table["matrix"] = chosen.ravel(), definition.matrices
    table["facts"][:count, 0] = definition.fillers
    table["facts"][count:] = definition.triphones[:, [3, 0, 1, 2]]
    tree = _context_tree(table["facts"][count:].astype(np.int64), count)
    counts = [
        *(count, len(table), runs.shape[1], _plain_senones(definition), definition.senone_count),
        *(definition.matrix_count, len(runs), 3, len(tree)),
        phones.index(SILENCE_PHONE) if SILENCE_PHONE in phones else -1,
    ]
    names = "".join(f"{phone}\0" for phone in phones).encode()
    return b"".join(
        [
            np.array([int.from_bytes(b"BMDF", "little"), 1, 0, *counts], f"{order}i4").tobytes(),
            names + bytes(-len(names) % 4),
            tree.astype(_NODE.newbyteorder(order)).tobytes(),
            table.tobytes(),
            np.array(runs.size, f"{order}i4").tobytes(),
            runs.astype(f"{order}u2").tobytes(),
        ]
    )


def _context_tree(facts: Ints, phones: int) -> Records:
    """Level by level. Every position and every phone has a node, and an empty one has row -1."""
    leaves, rows = np.unique(facts @ 256 ** np.arange(3, -1, -1), return_index=True)
    positions = np.arange(len(POSITIONS))
    centres = (256 * positions[:, None] + np.arange(phones)).ravel()
    levels = [positions, centres, np.unique(leaves >> 8), leaves]
    tree = np.zeros(sum(map(len, levels)), _NODE)
    tree["value"] = np.concatenate(levels) & 255
    start = 0
    for parents, children in pairwise(levels):
        first, end = (np.searchsorted(children >> 8, parents, side) for side in ("left", "right"))
        nodes, start = tree[start : start + len(parents)], start + len(parents)
        nodes["children"], nodes["first"] = end - first, np.where(end > first, start + first, -1)
    tree["first"][start:] = phones + rows
    return tree


def _plain_senones(definition: SphinxDefinition) -> int:
    """Those of the phones without context come first."""
    return int(definition.senones[: len(definition.phones)].max()) + 1
