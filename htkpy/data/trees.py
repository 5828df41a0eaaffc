"""Decision trees that choose a tied state, or a whole model, for a phone in context."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

Branch: TypeAlias = int | str
"""Where an answer leads: the index of the next split, or the name of a leaf."""


class Split(NamedTuple):
    """A question of a `Tree`. A branch is the number of another split, or the name of a leaf."""

    question: str
    no: Branch
    yes: Branch


class Tree(NamedTuple):
    """A decision tree.

    `splits` are in the order in which they were made. Several branches may share a leaf.
    """

    root: Branch
    splits: tuple[Split, ...] = ()

    def leaf(self, answer: Callable[[str], bool]) -> str:
        """Where an item ends that answers each named question as `answer` does.

        >>> Tree(0, (Split("nasal", "oral_state", "nasal_state"),)).leaf(lambda question: True)
        'nasal_state'
        """
        branch = self.root
        while isinstance(branch, int):
            question, no, yes = self.splits[branch]
            branch = yes if answer(question) else no
        return branch


class PhoneTree(NamedTuple):
    """The tree for one state of a phone.

    `state` is HTK's number for it, from 2, or None where the leaves are whole models.
    """

    phone: str
    state: int | None
    tree: Tree


class TreeSet(NamedTuple):
    """Trees with their questions.

    A question is true of a model whose name fits one of its patterns, such as `m-*`.
    """

    questions: Mapping[str, tuple[str, ...]]
    trees: tuple[PhoneTree, ...]
