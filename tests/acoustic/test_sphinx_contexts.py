from itertools import product

import pytest

from htkpy.acoustic.context_table import Position
from htkpy.acoustic.sphinx_contexts import row_table
from tests.sphinx_toys import PHONES, definition

SILENCE = PHONES.index("SIL")


def nearest(mdef, phone, left, right, place, word_edges):
    rows = {tuple(row): at for at, row in enumerate(mdef.triphones.tolist(), len(PHONES))}
    left, right = (SILENCE if mdef.fillers[side] else side for side in (left, right))
    edges = SILENCE if place in "bs" else left, SILENCE if place in "es" else right
    tried = product([(left, right), edges][: 1 + word_edges], map("ibes".index, place + "ibes"))
    return next((rows[key] for sides, at in tried if (key := (phone, *sides, at)) in rows), phone)


@pytest.mark.parametrize("share", [0, 0.05, 0.3])
@pytest.mark.parametrize("word_edges", [True, False])
def test_an_unseen_triphone_falls_back_in_order(share, word_edges):
    mdef = definition(share)
    table = row_table(mdef, word_edges=word_edges)
    assert table.phones[0] == "SIL"
    for *phones, position in product(PHONES, PHONES, PHONES, Position):
        expected = nearest(mdef, *map(PHONES.index, phones), position.name[0].lower(), word_edges)
        assert table.full[*map(table.numbers.get, phones), position] == expected
