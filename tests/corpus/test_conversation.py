"""False starts, and subtitles that show a transcript as it was written."""

import pytest

import htkpy
from htkpy.corpus import Supervision, SupervisionSet, read_any_transcripts
from htkpy.corpus.false_starts import with_false_starts
from htkpy.corpus.prose import ProseReader
from htkpy.corpus.subtitling import as_written, retimed
from htkpy.data import Dictionary, Interval, Pronunciation, Tier, Tiers

S = 10_000_000
WORDS = {"s": "EH S", "seven": "S EH V N", "sure": "SH UH R", "so": "S OW", "no": "N OW"}


@pytest.mark.parametrize(
    ("text", "phones"),
    [
        ("s- no sure", ["SH", "SH UH"]),
        ("s- s- seven", ["S", "S EH"]),
        ("sev- no", ["S EH", "S EH V"]),
    ],
)
def test_a_false_start_is_the_start_of_a_word(text, phones):
    known = Dictionary((word, Pronunciation(tuple(said.split()))) for word, said in WORDS.items())
    tokens, added = with_false_starts({text: ProseReader(known).tokens(text)}, known)
    ((name,),) = tokens[text][0].readings
    assert [" ".join(said.phones) for said in added[name]] == phones
    assert [token.written for token in tokens[text]] == text.split()


def timed(text):
    return [Interval(word, at * S // 2, (at + 1) * S // 2) for at, word in enumerate(text.split())]


def cues(path, words, **options):
    htkpy.write(path, Tiers.spanning([Tier("words", tuple(words))]), **options)
    return [(s.text, s.start / S, s.end / S) for s in read_any_transcripts(path)[""].supervisions]


def test_subtitles_keep_punctuation_and_line_breaks(tmp_path):
    texts = ["— “Well-known café,”\nshe said [laughs].\n\nWhy?", "Don’t!"]
    written = as_written(texts, timed("WELL KNOWN CAFE SHE SAID WHY DON'T"))
    assert cues(tmp_path / "a.srt", [word for own in written for word in own]) == [
        ("— “Well-known café,”\nshe said [laughs].", 0, 2.5),
        ("Why?", 2.5, 3),
        ("Don’t!", 3, 4),
    ]


def test_the_length_of_a_line_can_be_set(tmp_path):
    found = cues(tmp_path / "a.vtt", timed("one two six ten " * 2), line_length=8)
    assert [text for text, _, _ in found] == ["one two\nsix ten"] * 2


def test_converting_subtitles_keeps_their_lines(cli, tmp_path):
    text = "- Yes?\n- " + "no " * 20 + "no."
    (tmp_path / "a.srt").write_text(f"1\n00:00:01,000 --> 00:00:02,000\n{text}\n")
    cli("convert", "a.srt", "a.vtt")
    assert text in (tmp_path / "a.vtt").read_text()
    cli("convert", "a.srt", "b.vtt", "--line-length", "35")
    assert max(map(len, (tmp_path / "b.vtt").read_text().splitlines())) <= 35


def test_voices_that_share_a_cue_are_both_speakers(tmp_path):
    (path := tmp_path / "a.vtt").write_text("WEBVTT\n\n00:01.000 --> 00:02.000\n<v A>so\n<v B>no\n")
    assert [s.speaker for s in read_any_transcripts(path)[""].supervisions] == ["A", "B"]


def test_supervisions_take_the_times_of_their_words():
    wrong = SupervisionSet((Supervision("Yes, so", 0, 1, "A"), Supervision("no.", 1, 2, "B")))
    words = [Interval("yes", S, 2 * S), Interval("so", 2 * S, 3 * S), Interval("no", 3 * S, 4 * S)]
    found = [(s.speaker, s.start / S, s.end / S) for s in retimed(wrong, words).supervisions]
    assert found == [("A", 0.75, 3), ("B", 3, 4.25)]


def test_one_tier_is_taken_from_every_speaker(cli):
    names = [f"{who} - {level}" for who in ("Ann", "Ben") for level in ("words", "phones")]
    htkpy.write("a.TextGrid", Tiers.spanning(Tier(name, tuple(timed("a"))) for name in names))
    cli("convert", "a.TextGrid", "a.csv", "--tier", "phones")
    assert [tier.name for tier in htkpy.read("a.csv")["a"].tiers] == names[1::2]
