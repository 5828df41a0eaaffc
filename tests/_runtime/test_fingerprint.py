import pytest

from htkpy._runtime import fingerprint as fingerprints
from htkpy._runtime.fingerprint import fingerprint

SOURCES = {
    "far": """
        SCALE, TABLE, UNUSED = 2.0, np.array([1, 2, 3]), 10
        RECORD = np.dtype([("a", "i4"), ("b", "f4")])

        class Pair(NamedTuple):
            left: int
            right: int

        class Side(IntEnum):
            NEAR = 7

        @inner
        def scale(x, power=1):
            return x * SCALE**power + scale(x - 1) if x else Side.NEAR

        def unrelated():
            return "old"
    """,
    "near": """
        import far
        from far import RECORD, Pair

        @inner
        def chosen(x):
            return far.TABLE[0] + 11

        @kernel
        def helper(x):
            return Pair(chosen(x), [far.scale(n) for n in range(x)][0]), np.empty(1, RECORD)
    """,
    "top": """
        from near import helper

        @kernel
        def run(x):
            return helper(x), 13
    """,
}


def edited(install, old, new):
    assert old in "".join(SOURCES.values())
    sources = {name: source.replace(old, new) for name, source in SOURCES.items()}
    return fingerprint(install(**sources).run)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("13", "13.0"),
        ("= 2.0", "= 3.0"),
        ("[1, 2, 3]", "[1, 2, 4]"),
        ('"f4"', '"f8"'),
        ("left: int", "first: int"),
        ("NEAR = 7", "NEAR = 8"),
        ("x * SCALE", "x / SCALE"),
        ("power=1", "power=2"),
        ("+ 11", "- 11"),
        ("@inner", "@kernel"),
    ],
)
def test_an_edit_that_a_kernel_can_reach_changes_it(install, old, new):
    assert edited(install, old, new) != edited(install, old, old)


@pytest.mark.parametrize(
    ("old", "new"), [("), 10", "), 20"), ('"old"', '"new"'), ("@inner", "# moved\n        @inner")]
)
def test_other_edits_do_not(install, old, new):
    assert edited(install, old, new) == edited(install, old, old)


def test_the_processor_and_numbas_settings_count(monkeypatch):
    monkeypatch.setattr(fingerprints, "_platform", fingerprints._platform.__wrapped__)
    found = {fingerprint()}
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    found.add(fingerprint())
    monkeypatch.setattr(fingerprints, "processor", lambda: b"another")
    assert len(found | {fingerprint()}) == 3
