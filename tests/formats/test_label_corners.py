"""The corners of the label formats' own definitions, and tables as people make them."""

import numpy as np
import pytest

import htkpy
from htkpy import FormatError, formats as f
from htkpy.data import Interval, Tier, Tiers
from htkpy.formats.conversion import Conversion, load_labels
from tests.formats.samples import BINARY_TEXTGRID, CHRONOLOGICAL_TEXTGRID, TEXT, sample

S = 10_000_000


@pytest.fixture
def file(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written


def spans(tier):
    return [(name, start / S, end / S) for name, start, end, _ in tier.intervals]


def test_all_forms_of_a_textgrid_agree(file, tmp_path):
    expected = f.read_textgrid(file("a", TEXT["textgrid"].replace("H*", "é😀")))
    assert htkpy.read(file("b", CHRONOLOGICAL_TEXTGRID)) == expected
    (tmp_path / "c").write_bytes(BINARY_TEXTGRID)
    assert htkpy.read(tmp_path / "c") == expected


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("1.5\n2\n", "1.5\n1\n", "declares 1 interval, but has 2"),
        ("1.5\n2\n", "1.5\n3\n", "declares 3 intervals, but has 2"),
        ("<exists>\n2", "<exists>\n1", "declares 1 tier, but has 2"),
    ],
)
def test_a_textgrid_s_wrong_size_is_a_warning(file, caplog, old, new, said):
    expected = f.read_textgrid(file("a", TEXT["textgrid"]))
    assert f.read_textgrid(file("b", TEXT["textgrid"].replace(old, new))) == expected
    assert said in caplog.text


def test_elan_s_unaligned_and_dependent_annotations_get_times(file):
    parts = "".join(
        f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{name}" ANNOTATION_REF="a2" {before}>'
        f"<ANNOTATION_VALUE>{name}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>"
        for name, before in [("B", 'PREVIOUS_ANNOTATION="R"'), ("R", "")]
    )
    more = f'</TIME_ORDER><TIER TIER_ID="letters">{parts}</TIER>'
    tiers = f.read_eaf(file("a.eaf", TEXT["eaf"].replace("</TIME_ORDER>", more)))
    assert spans(tiers["words"]) == [("لا", 0, 0.25), ("R&B", 0.25, 0.5)]
    assert spans(tiers["gloss"]) == [("no", 0, 0.25)]
    assert spans(tiers["letters"]) == [("R", 0.25, 0.375), ("B", 0.375, 0.5)]
    with pytest.raises(FormatError, match="entities"):
        f.read_eaf(file("b.eaf", '<!DOCTYPE a [<!ENTITY b "c">]><ANNOTATION_DOCUMENT/>'))


def test_subtitles_are_read_without_their_markup(tmp_path):
    assert spans(*f.read_srt(sample(tmp_path, "srt")).tiers) == [
        ("Yes, in 1984", 0.5, 2),
        ("لا", 2, 3603.25),
    ]
    ann, others = f.read_vtt(sample(tmp_path, "vtt")).tiers
    assert (ann.name, spans(ann), spans(others)) == ("Ann", [("R&B", 0.5, 2)], [("لا", 2, 3.25)])


@pytest.mark.parametrize("name", ["a.srt", "a.vtt"])
def test_words_become_readable_cues(tmp_path, name):
    rng, words, at = np.random.default_rng(0), [], 0
    for number in range(400):
        text = "<sil>" if number % 9 == 0 else "x" * rng.integers(1, 9) + "." * (number % 11 == 0)
        words.append(Interval(text, at, at := at + int(rng.integers(10, 50)) * S // 100))
        at += 2 * S * (number == 200)
    htkpy.write(path := tmp_path / name, Tiers.spanning([Tier("words", tuple(words))]))
    (cues,) = htkpy.read(path).tiers
    assert " ".join(cues.names).split() == [word.name for word in words if word.name != "<sil>"]
    assert all(end - start <= 7 for _, start, end in spans(cues)) and 20 < len(cues.names) < 60
    assert max(map(len, path.read_text().splitlines())) <= 42
    assert sum(text.endswith(".") for text in cues.names) > 0.6 * len(cues.names)
    assert words[201].start in [cue.start for cue in cues.intervals]


def test_a_confidence_is_kept(tmp_path):
    tiers = Tiers.spanning([Tier("words", (Interval("a", 0, S, np.float32(0.75)),))])
    for name in ("a.ctm", "a.json", "a.csv"):
        htkpy.write(tmp_path / name, {"a": tiers})
        assert load_labels(tmp_path / name, Conversion()) == {"a": tiers}


def test_ctm_alternatives_stay_together_when_it_is_sorted(cli, file):
    lines = ["a 1 0.00 1.00 so", "a 1 * * <ALT_BEGIN>", "a 1 2.00 1.00 well", "a 1 * * <ALT>"]
    lines += ["a 1 1.50 1.00 @", "a 1 * * <ALT_END>", "a 1 10.00 1.00 no", "a 2 0.00 1.00 hm"]
    path = file("a.ctm", "\n".join([lines[7], lines[6], *lines[1:6], lines[0]]))
    assert cli("convert", path, "sorted.ctm").err == ""
    assert path.with_name("sorted.ctm").read_text().splitlines() == lines
    assert "alternatives" in cli("convert", path, "a.hyp").err
    assert {t.utterance: t.words for t in htkpy.read("a.hyp")}["a-1"] == ("so", "well", "no")


def test_stm_has_a_tier_for_each_speaker(file):
    path = file(
        "a", TEXT["stm"] + "a 1 gap 3 4 <o,,> IGNORE_TIME_SEGMENT_IN_SCORING\na 1 ann 4 5 <unk>\n"
    )
    assert f.read_stm(path)[0].labels == ("o", "f0", "female")
    tiers = load_labels(path, Conversion())["a"].tiers
    assert {t.name: t.names for t in tiers} == {
        "ann": ["YES { UM / @ } NO", "<unk>"],
        "bob": ["لا"],
    }


def test_an_xlabel_label_is_its_first_field(cli, file):
    path = file("a.words", "separator |\nnfields 2\n#\n0.5 121 a;b | ey bi\n")
    assert htkpy.read(path).names == ["a;b"]
    assert "fields after the first" in cli("convert", path, "a.lab").err


@pytest.mark.parametrize(
    ("line", "words", "name"),
    [
        ("A B(take_1)", ("A", "B"), "take_1"),
        ("A </s>(7)", ("A", "</s>"), "7"),
        ("A(2)(u -9)", ("A(2)",), "u"),
        ("A B(2)", ("A", "B(2)"), None),
    ],
)
def test_a_sphinx_id_needs_no_space(file, line, words, name):
    assert f.read_transcripts(file("a", line))[0][:2] == (name, words)


@pytest.mark.parametrize(
    "text",
    [
        "Begin,End,Label\n0.5,62,a\n",
        "onset\tduration\tword\n0.5\t61.5\ta\n",
        '"Start (ms)";"End (ms)";"Text"\n500;62000;"a"\n',
        "tmin,text,tmax\n00:00:00.5,a,1:02\n",
    ],
)
def test_a_table_may_name_its_columns_in_other_ways(file, text):
    assert spans(*htkpy.read(file("a.csv", text))["a"].tiers) == [("a", 0.5, 62)]


def test_a_table_says_what_it_lacks_and_what_is_not_read(cli, file):
    assert "the column 'label'" in cli("info", file("a.csv", "start,end\n0,1\n1,2\n")).err
    assert "a.csv:3" in cli("info", file("a.csv", "start,end,label\n0,1,a\n1,,b\n")).err
    path = file("a.csv", "start,end,label,type,speaker,f0\n0,1,a,words,Ann,99\n")
    assert "the column 'f0'" in cli("convert", path, "a.TextGrid").err
    assert htkpy.read("a.TextGrid").tiers[0].name == "Ann - words"


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("name;frameTime;a;b;c\n'x';0.05;1.5;2;3\n'x';0.1;4;5;6\n", 500_000),
        ("a,Time (ms),b,c\nHz,ms,dB,dB\n1.5,0,2,3\n4,5,5,6\n", 50_000),
        (",0,1,2\n0,1.5,2,3\n1,4,5,6\n", 100_000),
        ("0,1,2\n1.5,2,3\n4,5,6\n", 100_000),
    ],
)
def test_times_and_row_numbers_are_not_features(cli, file, text, period):
    cli("convert", file("a.csv", text), "a.htk", "--kind", "FBANK")
    found = htkpy.read("a.htk")
    assert found.frames.tolist() == [[1.5, 2, 3], [4, 5, 6]]
    assert (found.period, str(found.kind)) == (period, "FBANK")


def test_an_xlabel_line_with_only_a_time_is_a_gap(tmp_path):
    (path := tmp_path / "a.phones").write_text("#\n0.1 122 a\n0.2\n0.3 122 b\n")
    assert [label[:2] for label in htkpy.read(path).labels] == [("a", 0), ("b", 2_000_000)]


@pytest.mark.parametrize(
    ("heading", "row", "totals"),
    [
        ("file,start,end,label", "a,0,1,total", "Total,,1,"),
        ("file,start,end,label", "a,0,1,total", "Grand total:,0,1,"),
        ("file,start,duration,label", "a,0,1,total", "Sum,,1,1 label"),
        ("file,start,end,label", "a,0,1,total", ",,1,"),
        ("start,end,label", "0,1,total", "TOTAL,1,"),
        ("label,start,end", "total,0,1", "Total,,1"),
        ("file,label,score", "a,total,1", "Mean,,1"),
        ("label,score", "total,1", ""),
    ],
)
def test_a_row_of_totals_is_no_label(tmp_path, heading, row, totals):
    (path := tmp_path / "a.csv").write_text(f"{heading}\n{row}\n{totals}\n")
    ((name, found),) = htkpy.read(path, "labels-csv").items()
    assert (name, getattr(found, "tiers", [found])[0].names) == ("a", ["total"])
