import pytest

from htkpy.errors import FormatError
from htkpy.formats.htk.occupancies import ModelOccupancy, read_occupancies, write_occupancies


def test_lines_are_laid_out_as_htk_does(tmp_path):
    models = {"t+eh": ModelOccupancy(7, (9.5, 1234.25)), "ب": ModelOccupancy(0, (0.0,))}
    write_occupancies(path := tmp_path / "stats", models)
    assert path.read_text().splitlines()[0] == '   1         "t+eh"    7    9.500000 1234.250000'
    assert list(read_occupancies(path).items()) == list(models.items())


@pytest.mark.parametrize("line", ['2 "b" 3', '2 "a" 3 1.0', '2 "b" 3 -1', '2 "b" x 1', "2 b 1 inf"])
def test_a_bad_line_is_named(tmp_path, line):
    (path := tmp_path / "stats").write_text(f'1 "a" 3 1.0\n{line}\n')
    with pytest.raises(FormatError, match="stats:2: "):
        read_occupancies(path)
