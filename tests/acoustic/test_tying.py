from fnmatch import fnmatchcase
from itertools import product

import numpy as np
import pytest

from htkpy.acoustic.tying import context_questions, stored_models, tabulate
from htkpy.data.trees import PhoneTree, Split, Tree, TreeSet
from htkpy.errors import HtkpyError
from htkpy.formats import read_model_file, write_model_file, write_trees, write_word_list
from htkpy.hmm import assemble_models, left_to_right, model_file
from htkpy.train.senones import leaves_of, senone_set

PHONES = ("sil", "a", "b", "c", "d")
TRIPHONES = list(product(PHONES[1:], PHONES, PHONES, "BIES"))


def random_set(seed):
    rng = np.random.default_rng(seed)
    classes = {f"q{n}": rng.choice(PHONES, rng.integers(1, 4), False).tolist() for n in range(6)}
    questions, trees = context_questions(classes), [PhoneTree("sil", 2, Tree("sil_2"))]
    for phone, state in product(PHONES[1:], (2, 3)):
        count = int(rng.integers(0, 7))
        ends = [n if n < count else f"{phone}_{state}_{n}" for n in range(2 * count + 1)]
        asked = rng.choice(list(questions), count).tolist()
        splits = tuple(Split(name, *ends[2 * n + 1 : 2 * n + 3]) for n, name in enumerate(asked))
        trees.append(PhoneTree(phone, state, Tree(ends[0], splits)))
    trees = TreeSet(questions, tuple(trees))
    transitions = {phone: left_to_right(1 if phone == "sil" else 2) for phone in PHONES}
    models = senone_set(trees, transitions, np.zeros(1), np.ones(1))
    models.means[:, 0] = range(len(models.means))
    return models, trees


def tabulated_states(models, trees):
    models, table = tabulate(models, trees)
    physical, found = list(models.models.values()), {}
    for phone, left, right, position in TRIPHONES:
        place = *map(table.numbers.get, (phone, left, right)), "BIES".index(position)
        found[f"{left}-{phone}+{right}_{position}"] = physical[table.full[place]].states
    return found


@pytest.mark.parametrize("seed", range(5))
def test_the_table_is_what_the_trees_say_of_each_name(seed):
    models, trees = random_set(seed)
    for name, states in tabulated_states(models, trees).items():

        def answer(question, name=name):
            return any(fnmatchcase(name, pattern) for pattern in trees.questions[question])

        own = (tree for phone, _, tree in trees.trees if f"-{phone}+" in name)
        assert [leaves_of(trees)[state] for state in states] == [tree.leaf(answer) for tree in own]
    assert tabulate(models, trees)[0].models.items() >= models.models.items()


def test_hhed_builds_the_same_triphones_from_the_files(htk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    models, trees = random_set(0)
    expected = tabulated_states(models, trees)
    write_model_file(
        "hmmdefs", model_file(stored := stored_models(*tabulate(models, trees))), binary=True
    )
    write_trees("trees", trees)
    write_word_list("phones", stored.logical), write_word_list("all", [*PHONES, *expected])
    (tmp_path / "script").write_text("LT trees\nAU all\n")
    htk("HHEd", "-H", "hmmdefs", "-w", "out", "script", "phones")
    built = assemble_models({"out": read_model_file("out")})
    assert {n: tuple(built.means[list(built[n].states), 0]) for n in expected} == expected


def test_trees_of_other_models_are_refused():
    (models, _), (_, trees) = random_set(0), random_set(1)
    with pytest.raises(HtkpyError, match="the trees and the models of"):
        tabulate(models, trees)
