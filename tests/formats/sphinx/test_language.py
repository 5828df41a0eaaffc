import math
import random
import re
import struct
from itertools import product

import numpy as np
import pytest

import htkpy
from htkpy import FormatError
from htkpy.data.ngram import NGram, NGramModel
from htkpy.formats import read_fsg, read_jsgf, read_sphinx_lattice, write_fsg, write_jsgf
from htkpy.formats.sphinx.ngram_dump import read_ngram_dump
from htkpy.formats.sphinx.ngram_trie import read_ngram_trie, write_ngram_trie
from htkpy.lm.networks import word_loop
from tests.formats.samples import sample

WORDS = ("<s>", "</s>", "a", "b", "نعم")


def random_model(order, seed):
    """Every history is listed, but many a suffix is not."""
    rng, tables = random.Random(seed), []
    ngrams = [(word,) for word in WORDS]
    for level in range(order):
        backoff = (lambda: -rng.random()) if level < order - 1 else lambda: None
        tables.append({ngram: NGram(-3 * rng.random(), backoff()) for ngram in ngrams})
        ngrams = [(*ngram, word) for ngram in ngrams for word in WORDS if rng.random() < 0.4]
    return NGramModel(tuple(tables))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_binary_model_gives_every_probability_of_its_source(order, tmp_path):
    write_ngram_trie(path := tmp_path / "a.lm.bin", model := random_model(order, order))
    found = read_ngram_trie(path)
    real = pytest.importorskip("pocketsphinx").NGramModel.readfile(str(path))
    for *history, word in product(WORDS, repeat=order):
        expected = pytest.approx(model.log_probability(word, history), abs=1e-4)
        assert found.log_probability(word, history) == expected
        assert real.prob([word, *history[::-1]]) * math.log10(1.0001) == expected


def test_more_scores_than_the_tables_hold_are_rounded(tmp_path):
    words, scores = [f"w{n}" for n in range(270)], iter(np.linspace(-7, -1, 270**2).tolist())
    pairs = {pair: NGram(next(scores)) for pair in product(words, repeat=2)}
    pairs["w0", "w0"] = NGram(-99)
    write_ngram_trie(tmp_path / "a", NGramModel(({(w,): NGram(-2, 0) for w in words}, pairs)))
    found = read_ngram_trie(tmp_path / "a").tables[1]
    assert max(abs(found[pair][0] - score) for pair, (score, _) in pairs.items()) < 1e-4


def test_a_dump_with_trigrams(tmp_path):
    data = b"".join(
        [
            struct.pack("<i17si2s", 17, b"Darpa Trigram LM", 2, b"a"),
            struct.pack("<3i4s4i", -1, 0, 4, b"abc", 0, 2, 2, 1),
            struct.pack("<" + "i2fi" * 3, 0, -1, -0.5, 0, 1, -2, -0.25, 1, 2, 0, 0, 2),
            struct.pack("<12H", 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 1),
            struct.pack("<2H", 1, 0),
            struct.pack("<i2fi2fif2ii4s", 2, -3, -4, 2, -5, -6, 1, -7, 1, 0, 4, b"A\0B\0"),
        ]
    )
    (tmp_path / "a.DMP").write_bytes(data)
    assert read_ngram_dump(tmp_path / "a.DMP").tables == (
        {("A",): (-1, -0.5), ("B",): (-2, -0.25)},
        {("A", "B"): (-3, -5), ("B", "A"): (-4, -6)},
        {("B", "A", "B"): (-7, None)},
    )


def test_convert_goes_from_arpa_to_sphinx_and_back(cli, tmp_path):
    htkpy.write("a.arpa", random_model(2, 0))
    assert cli("convert", "a.arpa", "b.lm.bin").status == cli("convert", "b.lm.bin", "c.lm").status
    assert (tmp_path / "b.lm.bin").read_bytes().startswith(b"Trie Language Model")
    assert cli("validate", "a.arpa", "c.lm").status == 0


def sentences(network, longest=4):
    """Each with its best score, by brute force. A loop of null nodes would never end."""
    found, arcs, todo = {}, network.successors(), [(network.start, "", 0.0)]
    while todo:
        node, said, score = todo.pop()
        if len(said := said + (network.words[node] or "")) <= longest:
            todo += ((target, said, score + step) for target, step in arcs[node])
            if node == network.end:
                found[said] = max(score, found.get(said, -math.inf))
    return found


def random_expression(rng, depth):
    """In JSGF, and as a regular expression."""
    if not depth:
        return rng.choice([("a", "a"), ("b", "b"), ("c", "c"), ("<NULL>", "")])
    (left, first), (right, second) = (random_expression(rng, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"{left} {right}", first + second),
            (f"({left} | {right})", f"({first}|{second})"),
            (f"[{left}] {right}", f"({first})?{second}"),
            (f"({left})*", f"({first})*"),
            (f"({left} {{tag}})+ {right}", f"({first})+{second}"),
        ]
    )


def grammar(folder, rules, name="g"):
    (folder / f"{name}.gram").write_text(f"#JSGF V1.0;\ngrammar {name};\n{rules}", "utf-8")
    return folder / f"{name}.gram"


@pytest.mark.parametrize("seed", range(30))
def test_a_grammar_accepts_what_its_regular_expression_does(seed, tmp_path):
    text, pattern = random_expression(random.Random(seed), 3)
    every = ("".join(said) for size in range(5) for said in product("abc", repeat=size))
    network = read_jsgf(grammar(tmp_path, f"public <g> = {text};"))
    found = sentences(network)
    assert set(found) == {said for said in every if re.fullmatch(pattern, said)}
    write_fsg(tmp_path / "a.fsg", network)
    assert sentences(read_fsg(tmp_path / "a.fsg")) == pytest.approx(found, abs=1e-5)
    write_jsgf(tmp_path / "a.gram", network)
    assert sentences(read_jsgf(tmp_path / "a.gram")).keys() == found.keys()
    pytest.importorskip("pocketsphinx").Jsgf(str(tmp_path / "a.gram"))


def test_weights_imports_and_recursion(tmp_path):
    grammar(tmp_path, 'public <x> = /3/ a | /1/ "b c" | /0/ d | /4/ <VOID>; <hidden> = e;', "o")
    path = grammar(tmp_path, "import <o.*>; /* <g> = e; */ public <g> = <x> [<g>];")
    expected = {"a": 3 / 16, "bc": 1 / 16, "aa": 9 / 256}
    assert {k: math.exp(v) for k, v in sentences(read_jsgf(path), 2).items()} == pytest.approx(
        expected
    )


def test_weights_are_written(tmp_path):
    network = read_jsgf(grammar(tmp_path, "public <g> = (/1/ a | /4/ b c)+ (/9/ d | /1/ <NULL>);"))
    write_jsgf(tmp_path / "a.gram", network)
    assert sentences(read_jsgf(tmp_path / "a.gram")) == pytest.approx(sentences(network))


def test_sentence_marks_are_not_written(tmp_path):
    write_jsgf(tmp_path / "a.gram", word_loop(["a", "b"], "<s>", "</s>"))
    assert sentences(read_jsgf(tmp_path / "a.gram"), 2).keys() == {"a", "b", "aa", "ab", "ba", "bb"}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <g> = a <g> b | c;", "g.gram:3: <g> refers to itself before its end"),
        ("public <g> = <digt>;\n<digit> = a;", "g.gram:3: .* Did you mean 'digit'"),
        ("public <g> = (a |\nb;", r"g.gram:4: expected \) to close the \( of line 3"),
        ("import <far.x>; public <g> = <x>;", "needs far.gram beside this file"),
        ("<g> = a;", "no public rule"),
        ("public <g> = a <g>;", "g.gram: no path leads"),
    ],
)
def test_a_fault_in_a_grammar_is_placed(rules, message, tmp_path):
    with pytest.raises(htkpy.HtkpyError, match=message):
        read_jsgf(grammar(tmp_path, rules))


def test_a_lattices_score_belongs_to_the_word_that_its_edge_leaves(tmp_path):
    path = sample(tmp_path, "sphinx-lattice")
    lattice = read_sphinx_lattice(path)
    arc = lattice.arc_words.index("NO")
    assert lattice.times[[lattice.sources[arc], lattice.targets[arc]]].tolist() == [0.05, 0.2]
    assert lattice.acoustic[arc] == pytest.approx(-3000 * math.log(1.0001))
    assert lattice.arc_variants[arc] == 2 and lattice.times[lattice.end] == 0.3
    path.write_text(path.read_text().removesuffix("End\n"))
    with pytest.raises(FormatError, match="cut off"):
        read_sphinx_lattice(path)


def test_a_grammar_may_name_an_encoding_that_only_java_knows(tmp_path):
    (path := tmp_path / "g.gram").write_text("//\n#JSGF V1.0 JIS ja;\ngrammar g; public <g> = a;")
    assert "a" in read_jsgf(path).words


def test_keywords_are_written_bare_and_tangled_loops_are_warned_of(tmp_path, caplog):
    htkpy.write(tmp_path / "a.gram", read_jsgf(grammar(tmp_path, "public <g> = (public | b)+;")))
    assert '"' not in (tmp_path / "a.gram").read_text() and not caplog.text
    rules = [f"<r{n}> = w{n} | " + " | ".join(f"w{m} <r{m}>" for m in range(12)) for n in range(12)]
    htkpy.write(tmp_path / "b.gram", read_jsgf(grammar(tmp_path, f"public {';'.join(rules)};")))
    assert "Write an .fsg" in caplog.text


def test_arguments_are_parted_at_any_space(tmp_path):
    (path := tmp_path / "feat.params").write_text('-varnorm no -cmninit "40, 3" # a\n-lifter\n22\n')
    expected = {"varnorm": "no", "cmninit": "40, 3", "lifter": "22"}
    assert htkpy.read(path) == expected
    htkpy.write(path, expected)
    assert htkpy.read(path) == expected


def test_any_bracket_after_a_word_names_its_variant(tmp_path):
    (path := tmp_path / "a.dic").write_text("READ R IY D\nREAD(past) R EH D\n")
    assert len(htkpy.read(path)["READ"]) == 2
