"""Sphinx's formats and the neighbours': what is written reads back, and others agree."""

import csv
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from praatio import textgrid as praat

from htkpy import HtkpyError, formats as f
from htkpy.data import (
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
from htkpy.data.words import canonical
from tests.formats.samples import plain, sample

words = st.text("aZé9'\"=+-,\\نع\u064e\u0651你", min_size=1, max_size=5).map(canonical)
phrases = st.lists(words, min_size=1, max_size=2).map(" ".join)
scores = st.none() | st.floats(-1e6, 1e6)
integers = st.integers(-(2**31) + 1, 2**31 - 1)
frames = arrays(
    np.float32,
    st.tuples(st.integers(1, 4), st.integers(1, 4)),
    elements=st.floats(allow_nan=False, allow_infinity=False, width=32),
)


def few(elements, least=0):
    return st.lists(elements, min_size=least, max_size=3).map(tuple)


@st.composite
def intervals(draw, names=phrases, scores=st.none(), step=1):  # noqa: B008
    """In order, with some gaps."""
    times = list(accumulate(draw(st.lists(st.integers(1, 10**8), min_size=2, max_size=5))))
    spans = [span for at, span in enumerate(pairwise(times)) if at == 0 or draw(st.booleans())]
    return tuple(Interval(draw(names), a * step, b * step, draw(scores)) for a, b in spans)


def one_level(**how):
    return intervals(**how).map(lambda found: Tier("", found).transcription())


def tiers(**how):
    tier = st.tuples(words, intervals(**how)).map(lambda fields: Tier(*fields))
    return st.lists(tier, min_size=1, max_size=3, unique_by=lambda t: t.name).map(Tiers.spanning)


@st.composite
def segments(draw):
    context = st.just(()) | st.tuples(words, words, st.sampled_from([None, *"bies"]))
    found = draw(intervals(words))
    return [f.Segment(a, b - 1, draw(integers), name, *draw(context)) for name, a, b, _ in found]


@st.composite
def state_alignments(draw):
    phones = tuple(draw(st.lists(words, min_size=1, max_size=3, unique=True)))
    phone, position = st.sampled_from(phones), st.sampled_from("ibesu")
    side = st.none() | phone
    frame = st.builds(f.FrameState, phone, st.integers(0, 31), integers, side, side, position)
    return f.StateAlignment(phones, draw(few(frame)))


@st.composite
def decoded(draw):
    found = draw(intervals(words))
    said = tuple(f.DecodedWord(i.start, draw(integers), draw(integers), i.name) for i in found)
    return f.DecodedUtterance(draw(words), said, found[-1].end, *draw(st.tuples(*[integers] * 4)))


@st.composite
def timed_texts(draw, depth=2):
    name, start, end, _ = draw(intervals())[0]
    parts = draw(few(timed_texts(depth - 1))) if depth else ()
    return f.TimedText(name, start, end, draw(st.floats(0, 1)), parts)


@st.composite
def ctm_words(draw):
    name, start, end, score = draw(intervals(words, scores))[0]
    return f.CtmWord(draw(words), draw(words), start, end, name, score, draw(few(words)))


labels = few(
    st.builds(
        Label,
        phrases,
        st.none() | st.just(5),
        st.none() | st.integers(5, 10**12),
        scores,
        few(st.builds(Tag, words, scores)),
    )
)
variants = st.builds(Pronunciation, few(words, 1), st.none(), st.none())
CASES = {
    "textgrid": tiers(),
    "audacity": one_level(),
    "xlabel": one_level(),
    "timit": one_level(step=625),
    "ctm": few(ctm_words()).map(lambda found: sorted(found, key=lambda word: word[:3])),
    "segments": segments(),
    "state_alignment": state_alignments(),
    "hypseg": few(decoded()),
    "pocketsphinx": few(timed_texts(1)),
    "transcripts": few(st.builds(f.Transcript, words, few(words), st.none(), st.none() | integers)),
    "control": few(
        st.builds(
            f.ControlEntry,
            st.sampled_from(["a/b", "a b/ع"]),
            st.integers(0, 99),
            st.integers(-1, 99),
            st.none() | st.just("id"),
        )
    ),
    "sphinx_dictionary": few(st.tuples(words, variants)).map(Dictionary),
    "kaldi_text": st.dictionaries(words, few(words), max_size=3),
    "label_csv": st.dictionaries(words, tiers(scores=scores), max_size=2),
    "label_json": st.dictionaries(
        words, tiers(scores=scores) | st.builds(Transcription, labels, few(labels)), max_size=2
    ),
    "npy": frames,
    "feature_csv": frames,
    "feature_json": st.builds(
        Features, frames, st.just(ParameterKind.parse("PLP_E")), st.integers(1, 10**6)
    ),
    "codebooks": st.dictionaries(words, frames, max_size=1),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("trips") / "ملف one"


@pytest.mark.parametrize("noun", CASES)
@given(data=st.data())
def test_what_is_written_reads_back(noun, path, data):
    content = data.draw(CASES[noun])
    getattr(f, f"write_{noun}")(path, content)
    assert plain(getattr(f, f"read_{noun}")(path)) == plain(content)


@given(frames, st.sampled_from("<>"))
def test_cepstra_read_back_in_either_byte_order(path, values, order):
    f.write_cepstra(path, values, order)
    assert f.read_cepstra(path, values.shape[1]).tolist() == values.tolist()


@pytest.mark.parametrize("span", [None, (0.25, 1.5)])
def test_a_kaldi_folder_reads_back_sorted(span, tmp_path):
    key = span and "tape"
    utterances = [f.KaldiUtterance(n, "a b.wav", ("نعم",), "s", span, None, key) for n in "ba"]
    f.write_kaldi_folder(tmp_path / "data", utterances)
    assert plain(f.read_kaldi_folder(tmp_path / "data")) == plain(utterances[::-1])
    assert (tmp_path / "data/spk2utt").read_text() == "s a b\n"


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_praatio_agrees_on_textgrids(form, tmp_path):
    ours = f.read_textgrid(sample(tmp_path, "textgrid"))
    assert ours["words"].intervals == (Interval('say "a"', 5_000_000, 15_000_000),)
    f.write_textgrid(path := tmp_path / "a.TextGrid", ours)
    theirs = praat.openTextgrid(str(path), includeEmptyIntervals=True)
    assert [tuple(e) for e in theirs.getTier("words").entries] == [
        (0, 0.5, ""),
        (0.5, 1.5, 'say "a"'),
    ]
    theirs.save(str(path), form, includeBlankSpaces=True)
    assert f.read_textgrid(path) == ours


def test_a_spreadsheet_runs_no_label_as_a_formula(tmp_path):
    names = ["=SUM(A1)", "+NOISE+", "-x", "@y", "'=z", "'EM"]
    f.write_label_csv(path := tmp_path / "a.csv", {"=id": Transcription.from_names(names)})
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert f.read_label_csv(path)["=id"].names == names


def test_csv_as_a_european_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "a.csv").write_text("My labels;;\n;;\nLabel;Start;End\nyes, no;0,5;1,25\n")
    assert f.read_label_csv(path)["a"]["labels"].intervals == (
        Interval("yes, no", 5_000_000, 12_500_000),
    )
    path.write_text("1,5;2\n3;4,25\n")
    assert f.read_feature_csv(path).tolist() == [[1.5, 2], [3, 4.25]]


def test_a_space_is_refused_where_it_would_split_a_field(tmp_path):
    with pytest.raises(HtkpyError, match="cannot hold 'a b'"):
        f.write_ctm(tmp_path / "a.ctm", [f.CtmWord("a", "1", 0, 1, "a b")])
    assert not list(tmp_path.iterdir())


def test_real_sphinx_files_are_written_back_byte_for_byte(shared, tmp_path):
    for noun, pattern in [
        ("state_alignment", "*.stseg"),
        ("segments", "*.phseg"),
        ("hypseg", "*.hypseg"),
        ("transcripts", "*.hyp"),
        ("xlabel", "*.lab"),
    ]:
        for source in (shared / "reference/sphinx").glob(pattern):
            getattr(f, f"write_{noun}")(tmp_path / "copy", getattr(f, f"read_{noun}")(source))
            assert (tmp_path / "copy").read_bytes() == source.read_bytes(), source
