from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pytest
from hypothesis import given, strategies as st

from htkpy.data.definitions import Reference
from htkpy.data.signals import ParameterKind
from htkpy.data.trees import PhoneTree, Split, Tree, TreeSet
from htkpy.errors import HtkpyError
from htkpy.hmm import assemble_models, flat_models, left_to_right, mix_up, model_file, with_unseen
from htkpy.hmm.disassembly import model_files
from htkpy.hmm.item_lists import NameIndex
from htkpy.hmm.mixtures import merge_components, single_gaussian, split_components
from htkpy.hmm.parts import EditableModels, Mixture, State, new_gaussian
from htkpy.hmm.topology import add_short_pause


def flat(*names, states=3):
    transitions = dict.fromkeys(names, left_to_right(states))
    return flat_models(transitions, ParameterKind.parse("USER"), np.zeros(2), np.full(2, 4.0))


def mixture(weights, means, variances=None):
    variances = variances or [1.0] * len(weights)
    return Mixture(weights, list(map(new_gaussian, np.c_[means], np.c_[variances])))


@given(st.lists(st.text("ab-+", min_size=1), unique=True), st.text("ab-+*?", max_size=6))
def test_patterns_match_as_the_shell_does(names, pattern):
    assert NameIndex(names).matching([pattern]) == [n for n in names if fnmatchcase(n, pattern)]


def test_sharing_survives_editing_and_saving():
    models = EditableModels(add_short_pause(flat("sil", "a"))).model_set()
    again = assemble_models({"file": model_file(models)})
    assert again.state_count == 6
    assert again["sp"].states == (again["sil"].states[1],)
    assert [again.transitions[again[name].transitions][0, -1] > 0 for name in ("sp", "sil")] == [
        1,
        0,
    ]


def test_a_shared_part_without_a_name_gets_one():
    models = flat("a", "b")
    models = replace(models, models={"a": models["a"], "b": models["a"]})
    assert [macro.type for macro in model_file(models).macros] == list("otssshh")


def test_a_new_macro_is_saved_before_the_file_that_uses_it():
    state, variance = Reference("s", "first"), Reference("v", "new")
    files = {state: "macros", Reference("h", "a"): "hmmdefs"}
    saved = model_files(replace(flat("a"), macros={state: 0, variance: 0}, files=files))
    assert [macro.name for macro in saved["macros"].macros] == ["", "new", "first"]
    assert assemble_models(saved).state_count == 3


def test_mixing_up_splits_evenly_and_leaves_its_input_alone():
    models = flat("a", states=1)
    mixed = mix_up(models, 4)
    assert mixed.component_weights.tolist() == [0.25] * 4
    assert mixed.component_means[:, 0] == pytest.approx([0.8, 0, 0, -0.8])
    assert not models.means.any()


def test_a_split_takes_the_place_of_a_defunct_component_and_spares_a_narrow_one():
    state = mixture([0.0, 0.7, 0.3], [9.0, 1.0, 5.0], [1.0, 1e-6, 1.0])
    split_components(state, 3, narrow=-5)
    assert state.weights == [0.15, 0.7, 0.15]
    assert state.means[:, 0] == pytest.approx([4.8, 1, 5.2])


def test_merging_joins_the_nearest_and_keeps_the_moments():
    state = mixture([0.2, 0.5, 0.3], [0.0, 10.0, 1.0])
    before = single_gaussian(State([state]))
    merge_components(state, 2)
    assert state.weights == [0.5, 0.5]
    assert state.means[:, 0] == pytest.approx([0.6, 10])
    assert np.allclose(single_gaussian(State([state])), before)


def test_unseen_triphones_take_the_states_that_the_trees_choose():
    models = flat("m-a", "t-a", states=1)
    models = replace(models, macros={Reference("s", "nasal"): 0, Reference("s", "oral"): 1})
    models.means[0] = 7
    tree = PhoneTree("a", 2, Tree(0, (Split("L_nasal", "oral", "nasal"),)))
    trees = TreeSet({"L_nasal": ("m-*", "n-*")}, (tree,))
    grown = with_unseen(models, trees, ["n-a+t", "k-a"])
    assert grown["n-a+t"].states == grown["m-a"].states != grown["k-a"].states
    with pytest.raises(HtkpyError, match=r"cannot build 2 models \(a-o, o\+a\).* of o$"):
        with_unseen(models, trees, ["a-o", "o+a"])


@pytest.mark.parametrize("arguments", [{"states": 0}, {"stay": 1.0}, {"tee": -0.1}])
def test_impossible_topologies_are_refused(arguments):
    with pytest.raises(HtkpyError):
        left_to_right(**arguments)
