from itertools import pairwise, product

import numpy as np
import pytest

from htkpy.arabic import tag_by_rule, train_tagger
from htkpy.arabic.trained_tagger import forward_backward
from htkpy.formats.tagged import read_tagged
from htkpy.variants import tagging_accuracy


@pytest.mark.parametrize(
    ("sentence", "tags"),
    [
        ("قَدَّمَتْ لَجْنَةٌ مُشْتَرَكَةٌ تَقْرِيرًا مُفَصَّلًا", "VERB NOUN ADJ NOUN ADJ"),
        ("زَارَ وَزِيرُ الصِّحَّةِ الْبَلَدَ صَبَاحَ أَمْسِ", "VERB NOUN NOUN NOUN NOUN ADV"),
        ("مَنْ يَعْمَلُ مِنْ أَجْلِهِ", "PRON VERB ADP NOUN"),
        ("وفي النصف الأول من 2010 لم يتحدث عنها", "ADP NOUN ADJ ADP NUM PART VERB ADP"),
        ("", ""),
    ],
)
def test_tagging_by_rule(sentence, tags):
    assert tag_by_rule(sentence.split()) == tags.split()


def test_forward_backward_against_every_tagging():
    rng = np.random.default_rng(0)
    scores, transitions = rng.normal(size=(6, 3)), rng.normal(size=(3, 3))
    total, posteriors, pairs = 0, np.zeros((6, 3)), np.zeros((3, 3))
    for path in product(range(3), repeat=6):
        steps = [*pairwise(path[:2]), *pairwise(path[3:])]
        weight = np.exp(scores[range(6), path].sum() + sum(transitions[step] for step in steps))
        total += weight
        posteriors[range(6), path] += weight
        for step in steps:
            pairs[step] += weight
    expected = np.log(total), posteriors / total, pairs / total
    found = forward_backward(scores, transitions, np.array([2, 1, 3]))
    for ours, theirs in zip(found, expected, strict=True):
        assert ours == pytest.approx(theirs)


def test_a_trained_tagger_uses_context_and_word_shape():
    text = ["the/D can/N rusted/V", "we/P can/M jump/V", "the/D dog/N barked/V", "we/P jumped/V"]
    tagger = train_tagger([[tuple(pair.split("/")) for pair in line.split()] for line in text * 3])
    assert tagger(["the", "can", "dented"]) == ["D", "N", "V"]
    assert tagger(["we", "can", "bark"]) == ["P", "M", "V"]
    assert tagger([]) == []


def test_accuracy_on_held_out_sentences(shared):
    train = read_tagged(shared / "text/ar_pud.conllu")
    test = train[9::10]
    del train[9::10]
    assert tagging_accuracy(tag_by_rule, test) > 78
    assert tagging_accuracy(train_tagger(train), test) > 88
