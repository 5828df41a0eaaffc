import pytest

from htkpy import HtkpyError
from htkpy.tools.call import derived_name
from htkpy.tools.options import Option, parse_options

TABLE = [
    Option("t", "f [f f]", ""),
    Option("p", "f", ""),
    Option("w", "[s]", ""),
    Option("m", "", ""),
]


def parse(line):
    options, arguments = parse_options(line.split(), TABLE)
    return [(letter, *values) for letter, values in options.given], arguments


@pytest.mark.parametrize(
    ("line", "options", "arguments"),
    [
        ("-t 250 list", [("t", "250")], ["list"]),
        ("-t 250 150 1e3 list", [("t", "250", "150", "1e3")], ["list"]),
        ("-p -30.0 -m a b", [("p", "-30.0"), ("m",)], ["a", "b"]),
        ("-w -m a", [("w",), ("m",)], ["a"]),
        ("-w net a", [("w", "net")], ["a"]),
        ("a -S files", [("S", "files")], ["a"]),
    ],
)
def test_lines_parse_as_in_htk(line, options, arguments):
    assert parse(line) == (options, arguments)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-z a", "unknown option -z"),
        ("-p a", "-p expects a number, found 'a'"),
        ("-t 250 150 list", "-t expects a number, found 'list'"),
        ("-C", "-C expects a name, found nothing"),
        ("a -m", "-m must come before the argument 'a'"),
    ],
)
def test_bad_lines_say_what_was_expected(line, message):
    with pytest.raises(HtkpyError, match=message):
        parse(line)


def test_trace_flags_may_be_octal_and_the_last_wins():
    assert parse_options(["-T", "1", "-T", "010"], ())[0].integer("T", 0) == 8


@pytest.mark.parametrize(
    ("folder", "extension", "expected"),
    [(None, "lab", "d.1/a.b.lab"), ("*", "rec", "*/a.b.rec"), ("out/", None, "out/a.b.mfc")],
)
def test_derived_names(folder, extension, expected):
    assert derived_name("d.1/a.b.mfc", folder, extension) == expected
