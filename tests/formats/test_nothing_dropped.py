"""Between any two formats of a kind, each fact arrives, or a warning says that it does not."""

import random
import re
from collections import Counter, defaultdict
from itertools import count, pairwise

import numpy as np
import pytest

import htkpy
from htkpy import HtkpyError
from htkpy.data import (
    Audio,
    Dictionary,
    Features,
    Interval,
    Label,
    ParameterKind,
    Pronunciation,
    Tag,
    Tier,
    Tiers,
    Transcription,
)
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.conversion import Conversion, convert, load_labels

# What a warning must say to excuse the loss of each sort of fact.
EXCUSES = {
    "word": "the tier|lower levels|levels without|of no length|outside every word|no phones",
    "alternative": "alternatives",
    "time": "times|overlaps|the tier|lower levels|of no length|outside every word",
    "score": "scores|the tier|lower levels|of no length|outside every word",
    "output": "output symbols",
    "probability": "probabilities",
    "values": "32 bits|16 bits|c0 is now",
    "kind": "the kind|c0 is now",
    "period": "the period",
    "rate": "the sample rate",
}


def labels(rng):
    names = (f"w{n}" for n in count())
    step = rng.choice([100_000, 100_000, 625])

    def tier(name, cuts, points=False):
        score = rng.choice([lambda: None, rng.random, lambda: -rng.randrange(1, 99)])
        spans = [(a, a if points else b) for a, b in pairwise(cuts)]
        return Tier(name, tuple(Interval(next(names), *span, score()) for span in spans), points)

    cuts = sorted(step * n for n in rng.sample(range(900), 5))
    words, phones = tier("words", cuts[::2]), tier("phones", cuts)
    other = tier(rng.choice(["words", "Ann"]), [cut + 3 * step for cut in cuts[:3]])
    tagged = Label(*phones.intervals[0], (Tag(next(names), -2.0),))
    second = (Label(next(names), 0, cuts[1]),)
    yield {"a": Tiers.spanning([words])}
    yield {"a": Tiers.spanning([words, phones, other, tier("tones", cuts[:3], points=True)])}
    yield {"a": Transcription((tagged, Label(*phones.intervals[1])), (second,))}
    yield {"a": Tiers.spanning([Tier("words", words.intervals + other.intervals)])}


def label_facts(path, name):
    found = defaultdict(Counter)
    for content in load_labels(path, Conversion(name)).values():
        if isinstance(content, Tiers):
            every = [interval for tier in content.tiers for interval in tier.intervals]
        else:
            every = [x for level in range(content.depth) for x in content.level(level).labels]
            found["alternative"].update(x.name for more in content.alternatives for x in more)
        for text, start, end, score, *_ in every:
            found["score"][score] = int(score not in (None, 0, 1))  # the neutral ones
            for word in re.findall(r"w\d+", text):
                found["word"][word] += 1
                found["time"][word, start, end] += start is not None
    return found


def dictionaries(rng):
    plain = [("a", Pronunciation(("x", "y"))), ("a", Pronunciation(("1", "z")))]
    yield Dictionary([*plain, ("'b'", Pronunciation(("r\\", "1")))])
    yield Dictionary([("c", Pronunciation(("x",), "C", rng.random())), ("d", Pronunciation(()))])


def dictionary_facts(path, name):
    entries = list(htkpy.read(path, name).entries())
    return {
        "word": Counter((word, p.phones) for word, p in entries),
        "output": Counter((word, p.output) for word, p in entries if p.output),
        "probability": Counter(
            (w, p.probability) for w, p in entries if p.probability not in (None, 1)
        ),
    }


def signals(rng, kind):
    values = np.random.default_rng(rng.randrange(999)).normal(0, 99, (3, 13))
    if kind == "audio":
        return [Audio(np.rint(values).astype("f4").ravel(), rate) for rate in (8000, 16000, 22050)]
    kinds = map(ParameterKind.parse, ("USER", "MFCC_0", "PLP_E"))
    return [values, *(Features(values.astype("f4"), k, rng.choice([10**5, 50000])) for k in kinds)]


def signal_facts(path, name):
    content = htkpy.read(path, name)
    if isinstance(content, Audio):
        facts = {"values": content.samples.tobytes(), "rate": round(content.rate)}
    elif isinstance(content, Features):
        facts = {
            "kind": str(content.kind),
            "period": content.period != 100_000 and content.period,
            "values": content.frames,
        }
    else:
        facts = {"values": next(iter(content.values())) if isinstance(content, dict) else content}
    facts["values"] = tuple(np.ravel(facts["values"]).tolist())
    return {sort: Counter([fact]) for sort, fact in facts.items() if fact}


KINDS = {
    "labels": (labels, label_facts),
    "dictionary": (dictionaries, dictionary_facts),
    "features": (lambda rng: signals(rng, "features"), signal_facts),
    "audio": (lambda rng: signals(rng, "audio"), signal_facts),
}
WRITTEN = [f for f in FORMATS.values() if f.kind in KINDS and f.writer and f.name != "kaldi"]


@pytest.mark.parametrize("source", WRITTEN, ids=lambda form: form.name)
def test_what_a_conversion_drops_it_reports(source, tmp_path, caplog):
    make, facts_of = KINDS[source.kind]
    compared = 0
    for content in make(random.Random(source.name)):
        htkpy.write(first := tmp_path / f"in/a{''.join(source.suffixes[:1])}", content, source.name)
        before = facts_of(first, source.name)
        for target in (form for form in WRITTEN if form.kind == source.kind):
            caplog.clear()
            second = tmp_path / target.name / f"a{''.join(target.suffixes[:1])}"
            try:
                convert(first, second, Conversion(source.name, target.name))
            except HtkpyError as error:
                assert "needs times" in str(error)
                continue
            said = " ".join(caplog.messages)
            after, compared = facts_of(second, target.name), compared + 1
            for sort, facts in before.items():
                if lost := facts - after.get(sort, Counter()):
                    assert re.search(EXCUSES[sort], said), (target.name, sort, lost, said)
    assert compared >= 8
