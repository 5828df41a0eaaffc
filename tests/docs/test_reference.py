import ast
import inspect
import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import htkpy

ROOT = Path(__file__).parents[2]
PACKAGES = [".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("htkpy/**/__init__.pyi")]


def written_docstring(thing):
    """From the source, as dataclasses and named tuples make up a `__doc__` of their own."""
    body = ast.parse(inspect.getsource(inspect.getmodule(thing))).body
    *_, last = (node for node in body if getattr(node, "name", None) == thing.__name__)
    return ast.get_docstring(last) or ""


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_every_public_function_and_class_is_described(package):
    module = import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    defined = {n: x for n, x in public.items() if inspect.isfunction(x) or inspect.isclass(x)}
    assert defined
    assert not [n for n, x in defined.items() if written_docstring(x)[:1] in ("", ">")]


def test_every_package_with_public_names_is_in_the_reference():
    assert {p.partition(".")[2] for p in PACKAGES} - {""} <= set(htkpy.__all__)


def test_the_table_of_layers_is_the_one_that_is_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    enforced = [
        name for layer in contracts["contracts"][0]["layers"] for name in layer.split(" | ")
    ]
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (.*?) \|", page.partition("## Layers")[2].partition("\n## ")[0], re.M)
    assert re.findall(r"`(\w+)`", " ".join(cells)) == enforced
