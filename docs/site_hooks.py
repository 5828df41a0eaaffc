"""What MkDocs adds to docs/: the README as the first page, and each package's reference."""

import re
from importlib import import_module
from inspect import ismodule
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import htkpy

_ROOT = Path(__file__).parents[1]
_OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "vendor_notes.md": "vendor_notes.md",
}
_PACKAGES = ["htkpy", *(f"htkpy.{n}" for n in htkpy.__all__ if ismodule(getattr(htkpy, n)))]
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def on_config(config: MkDocsConfig) -> None:
    config.nav.append({"Python reference": [{name: _page(name)} for name in _PACKAGES]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for source, page in _OUTSIDE.items():
        text = re.sub(r'(\]\(|src=")docs/', r"\1", (_ROOT / source).read_text(encoding="utf-8"))
        files.append(File.generated(config, page, content=text))
    for recipe in _ROOT.glob("recipes/*.toml"):
        files.append(File.generated(config, f"recipes/{recipe.name}", abs_src_path=str(recipe)))
    for package in _PACKAGES:
        files.append(File.generated(config, _page(package), content=_reference(package)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links that leave docs/ in the repository stay inside it on the site."""
    for source, page in _OUTSIDE.items():
        markdown = markdown.replace(f"../{source}", page).replace(f"]({source}", f"]({page}")
    return markdown.replace("](../../recipes/", "](")


def _page(package: str) -> str:
    return f"reference/{package}.md"


def _reference(package: str) -> str:
    module = import_module(package)
    names = [f"{package}.{name}" for name in sorted(module.__all__, key=str.lower)]
    packages = "\n".join(
        f"- [`{name}`]({name}.md): {str(import_module(name).__doc__).splitlines()[0]}"
        for name in names
        if name in _PACKAGES
    )
    entries = (f"::: {name}" for name in names if name not in _PACKAGES)
    return "\n\n".join([f"# {package}", str(module.__doc__), packages, *entries])


class Docstrings(griffe.Extension):
    """Fences doctests, which Markdown would take for quotations, and lists undescribed names.

    A dataclass's fields are left out, since they stand in its signature already.
    """

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
        elif not (obj.parent and "dataclass" in obj.parent.labels) or "property" in obj.labels:
            obj.docstring = griffe.Docstring("", parent=obj)
