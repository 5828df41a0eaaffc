"""Damaged files end in an HtkpyError, within caps on memory and time. `make fuzz` runs longer."""

import gzip
import io
import os
import random
import re
import signal
import struct
import sys
from functools import partial
from pathlib import Path

import pytest
import soundfile

from htkpy import HtkpyError
from htkpy.corpus.transcripts import read_any_transcripts
from htkpy.data.labels import Label
from htkpy.formats import (
    read_audio,
    read_feature_scp,
    read_kaldi_folder,
    read_mlf,
    read_tagged,
    read_unit_lexicon,
)
from htkpy.formats.audio import audio_info
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.conversion import Conversion, convert
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.dictionary import read_word_pairs
from htkpy.formats.htk.labels import parse_labels
from htkpy.formats.json_models import read_accumulators
from htkpy.formats.nbest import read_nbest
from htkpy.formats.plain_labels import parse_esps, parse_scribe, parse_timit
from htkpy.formats.sentences import read_sentences
from htkpy.formats.summary import summarise
from htkpy.formats.text import read_text
from htkpy.lm.grammar import parse_grammar
from htkpy.recipes.settings import load_recipe
from htkpy.system.manifest import read_manifest
from htkpy.tools import hdman_commands, hled
from htkpy.tools.edit_scripts import read_commands
from htkpy.tools.hdman_commands import edit_entries
from htkpy.tools.hhed.script import read_script
from htkpy.tools.hled import LabelEditor
from tests.formats.samples import ALL, BINARY_TEXTGRID, CHRONOLOGICAL_TEXTGRID, SAMPLES

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("HTKPY_FUZZ_ROUNDS", 40))
SEED = os.environ.get("HTKPY_FUZZ_SEED", "0")
MAX_CPU_SECONDS, MAX_BYTES = 5, 1 << 30
"""For one file, which is at most a few hundred kilobytes."""
ODD_FIELDS = [
    *b"""0 -1 1e999 nan inf 99999999 2147483648 1e-9 0.5""".split(),
    *b"""' " \\ \\377 ( ) [ { < ~ # . /// = *9""".split(),
    *(b"", b"\0", b"\xff\xff\xff\x7f", b"\n", b"9" * 5000, b"[" * 3000, "²٣".encode()),
]
EXTREMES = [struct.pack(f"{order}i", n) for order in "<>" for n in (0, -1, 2**31 - 1, 1 << 27)]


@pytest.fixture(autouse=True)
def caps():
    """Past them a parser gets a MemoryError or TookTooLong, and so fails its test."""
    if sys.platform != "linux":
        yield
        return
    import resource

    def stop(*_):
        raise TookTooLong

    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, stop)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    if limits[1] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (used + MAX_BYTES, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, limits)
    signal.signal(signal.SIGPROF, handler)


class TookTooLong(BaseException):
    """Not an Exception, which a parser might catch."""


def start_clock(seconds):
    if sys.platform == "linux":
        signal.setitimer(signal.ITIMER_PROF, seconds)


def mutated(data, rng):
    for _ in range(rng.choice((1, 1, 2, 3))):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        fields = [match.span() for match in re.finditer(rb"[\w.+-]+", data)] or [(0, 0)]
        start, end = rng.choice(fields)
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at],
                data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
                data[:at] + data[at + rng.randrange(1, 9) :],
                data[:at] + rng.choice(ODD_FIELDS) + data[at:],
                *[data[:start] + rng.choice(ODD_FIELDS) + data[end:]] * 3,
                data[:start] + data[slice(*rng.choice(fields))] + data[end:],
                data[:at] + rng.choice(EXTREMES) + data[at + 4 :],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join(lines[: line + 1] + lines[line:]),
            ]
        )
    if rng.random() < 0.02:  # a long run shows a pattern that backtracks
        at = rng.randrange(len(data) + 1)
        data = data[:at] + data[at : at + rng.randrange(1, 4)] * 15_000 + data[at:]
    return data


def survives(data, path, function, *arguments):
    start_clock(MAX_CPU_SECONDS)
    try:
        function(*arguments)
    except HtkpyError as error:
        assert str(path) in str(error) and "\n" not in str(error), data[:600]
    except (Exception, TookTooLong) as error:
        raise AssertionError(f"{error!r} from {data[:600]!r}") from error
    finally:
        start_clock(0)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set only on Linux")
def test_the_caps_stop_a_greedy_parser(monkeypatch):
    monkeypatch.setitem(globals(), "MAX_CPU_SECONDS", 0.02)
    with pytest.raises(AssertionError, match="TookTooLong"):
        survives(b"", "", re.match, "(a*)*b", "a" * 40)
    with pytest.raises(AssertionError, match="MemoryError"):
        survives(b"", "", bytes, 2 * MAX_BYTES)


@pytest.mark.parametrize("name", ALL)
def test_a_damaged_file_is_converted_or_refused_in_one_line(name, tmp_path):
    rng, path = random.Random(name + SEED), tmp_path / "damaged"
    targets = [entry for entry in FORMATS.values() if entry.kind == FORMATS[name].kind]
    for _ in range(ROUNDS):
        path.write_bytes(data := mutated(ALL[name], rng))
        target = rng.choice(targets)
        out = tmp_path / f"out{''.join(target.suffixes[:1])}"
        survives(data, tmp_path, summarise, path)
        survives(data, tmp_path, convert, path, out, Conversion(name, target.name))


def sound(container, coding):
    soundfile.write(stream := io.BytesIO(), SAMPLES, 16000, coding, format=container)
    return stream.getvalue()


def kaldi_with_segments(path):
    (path.parent / "wav.scp").write_text("tape a.wav\n")
    (path.parent / "text").write_text("a YES\nb NO\n")
    (path.parent / "segments").write_bytes(path.read_bytes())
    read_kaldi_folder(path.parent)


def feature_list(path):
    (path.parent / "a.ark").write_bytes(ALL["kaldi-ark"])
    read_feature_scp(path)


def foreign_labels(parser, **settings):
    return lambda path: parse_labels(read_text(path), partial(parser, path=path, **settings))


def edit_labels(path):
    editor = LabelEditor(read_commands(str(path), hled.SYNTAX), None, 0)
    lists = [[[Label(name, 10 * n, 10 * n + 5) for n, name in enumerate(["a", "b_c", "sp", "d"])]]]
    for step in editor.steps:
        lists = editor.apply(step, lists, "a.lab")


OTHER_PARSERS = {
    "HLEd script": (
        edit_labels,
        b"# a\nDC V a b\nSO\nEX\nFG g\nML 1\nCH x V b *\nWB sp\nTC s s\n"
        b"IT\nRE y c\nME z y d\nFI * a V\n",
    ),
    "HDMan script": (
        lambda path: edit_entries([], read_commands(str(path), hdman_commands.SYNTAX), "#"),
        b"AS sp\nRS cmu\nDC V a b\nCR x V c *\nMP sil sil sp\nDD A a\nSP a b c\nUW\nTC s\n",
    ),
    "HHEd script": (
        lambda path: read_script(str(path)),
        b'RO 100 "a\\b"\nQS "L" {a-*,b-*}\nTB 3.5 s_ {(a,*-a+*).state[2-4,6]}\n'
        b"AT 2 4 0.2 {*.transP}\nMU +2 {a.state[2].stream[1].mix}\n"
        b"TI v {*.state[2].mix[1].cov}\nDP st 2 x y\n",
    ),
    "TIMIT labels": (foreign_labels(parse_timit), b"0 16 h#\n16 32 a\n"),
    "ESPS labels": (foreign_labels(parse_esps), b"signal a\n#\n0.001 121 h#;\n0.002 121 a\n"),
    "SCRIBE labels": (foreign_labels(parse_scribe, period=500), b"LBA: 0,,20,h#\nUTS: 20, 40, a\n"),
    "float wav": (read_audio, sound("WAV", "FLOAT")),
    "aiff": (read_audio, sound("AIFF", "PCM_16")),
    "flac": (read_audio, sound("FLAC", "PCM_16")),
    "sphere": (read_audio, sound("NIST", "PCM_16")),
    "24-bit wav": (read_audio, sound("WAV", "PCM_24")),
    "au": (read_audio, sound("AU", "ULAW")),
    "rf64": (read_audio, sound("RF64", "PCM_24")),
    "ogg": (read_audio, sound("OGG", "VORBIS")),
    "a stretch": (partial(read_audio, start=0.001, end=0.003), sound("FLAC", "PCM_16")),
    "audio size": (audio_info, sound("FLAC", "PCM_16")),
    "binary TextGrid": (summarise, BINARY_TEXTGRID),
    "chronological TextGrid": (summarise, CHRONOLOGICAL_TEXTGRID.encode()),
    "CTM alternatives": (summarise, b"a 1 * * <ALT_BEGIN>\na 1 0 1 x\na 1 * * <ALT>\na 1 0 1 @\n"),
    "timed features": (summarise, b"name;frameTime;a\n'x';0;1.5\n'x';0.01;2\n'x';0.02;3\n"),
    "table of labels": (summarise, b"Begin (ms),duration,text,speaker\n0,0:01.5,a,Ann\n"),
    "text archive": (summarise, b"u  [\n 1 2\n 3 4 ]\nv [ 5 ]\n"),
    "feature list": (feature_list, b"a a.ark:2[0:1,2:5]\nb a.ark:123\n"),
    "any dictionary": (
        lambda path: read_any_dictionary(path)[0].phones(),
        b";;; a\nword\tphones\nA\t0.5\tx y # note\nB\t1\t1 r\\\n",
    ),
    "recipe": (load_recipe, b'version = 1\nrecipe = "dtw-words"\n[templates]\ncodewords = 16\n'),
    "transcript": (read_any_transcripts, "Ann: it's 1984 [laughs], <unk> (sort of) لا.\n".encode()),
    "gzip": (read_mlf, gzip.compress(ALL["mlf"], mtime=0)),
    "kaldi": (kaldi_with_segments, b"a tape 0 0.5\nb tape 0.5 -1\n"),
    "grammar": (
        lambda path: parse_grammar(read_text(path), path),
        b"/* a */ $d = ONE | TWO%2;\n( [A] {B} <$d> )\n",
    ),
    "n-best": (read_nbest, b"a1 YES NO\na1 NO\nb2 YES\n"),
    "sentences": (read_sentences, ALL["hyp"]),
    "tagged": (
        read_tagged,
        b"# a\n1-2\tab" + b"\t_" * 8 + b"\n1\ta\t_\tNOUN\tN\t_\t0\troot\t_\t_\n\n",
    ),
    "word pairs": (read_word_pairs, b">SENTENCE-END\n A B\n>A\n B\n>B\n SENTENCE-END\n"),
    "accumulators": (
        read_accumulators,
        b'{"format":"htkpy-accumulators","version":1,"layout":"a","sums":{"a":"AAAAAAAA8D8="}}',
    ),
    "unit lexicon": (
        read_unit_lexicon,
        b'{"format":"htkpy-unit-lexicon","version":1,"lexicon":{"units":["u"],"own":{"a":[0]},'
        b'"rules":{"fallback":0,"trees":{"a":{"offset":1,"letter":"b","yes":0,"no":-1}}}}}',
    ),
    "system": (
        read_manifest,
        b'{"format":"htkpy-system","version":1,"configs":["c"],"models":["m"],"dictionary":"d"}',
    ),
}


@pytest.mark.parametrize("name", OTHER_PARSERS)
def test_the_other_parsers_refuse_damage_in_one_line(name, tmp_path):
    (parse, clean), rng, path = OTHER_PARSERS[name], random.Random(name + SEED), tmp_path / "file"
    path.write_bytes(clean)
    parse(path)
    for _ in range(ROUNDS):
        path.write_bytes(data := mutated(clean, rng))
        survives(data, tmp_path, parse, path)
