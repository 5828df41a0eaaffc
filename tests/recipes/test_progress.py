from rich.console import Console

from htkpy.recipes.report import Table


def test_a_table_too_wide_for_the_terminal_keeps_its_names_whole(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    rows = [("phonological-rules", "gain not significant", "10.55")]
    Table("Errors", ("Experiment", "Verdict", "%"), rows, 2).show(Console())
    assert {"phonological-rules", "significant", "10.55"} <= set(capsys.readouterr().out.split())


def test_columns_move_closer_before_a_heading_breaks(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "38")
    header = ("phone", "probability", "deviation", "triphones")
    Table("Lengths", header, [("AA", "0.0465", "22.87", "394")]).show(Console())
    assert set(header) <= set(capsys.readouterr().out.split())
