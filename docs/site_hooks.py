"""What MkDocs needs beyond `docs/`, so that the same Markdown reads well in the repository and on the site."""

import html
import os
import re
import runpy
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
_LINK = re.compile(r"\[([^\]\[]*)\]\((?!https?:|#)([^)#]+)(#[^)]*)?\)")
_PICTURE = re.compile(r'(?<=<img src=")([^"]+)')
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _place_on_site(path):
    if path == ROOT / "README.md":
        return "index.md"
    return path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()


def on_files(files, config):
    """The README, the examples' page and the papers' results are pages too, with the files that they link to."""
    pages = [ROOT / "README.md", ROOT / "examples/README.md", ROOT / "results/README.md"]
    pages += sorted((ROOT / "results/paper").glob("*.md"))
    linked = set()
    for page in pages:
        text = page.read_text(encoding="utf-8")
        targets = [*(link[2] for link in _LINK.finditer(text)), *_PICTURE.findall(text)]
        linked |= {(page.parent / target).resolve() for target in targets}
    for path in {*pages, *(each for each in linked if each.is_file() and each.is_relative_to(ROOT / "results"))}:
        files.append(File.generated(config, _place_on_site(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, config, files):
    """A link to a file of the repository that is not on the site becomes plain text."""
    source = Path(page.file.abs_src_path)
    if source == DOCS / "reference/python.md":  # the repository's copy has only each name's first sentence
        return runpy.run_path(str(DOCS / "generate.py"))["reference"]()

    def relinked(link):
        text, target, anchor = link[1], (source.parent / link[2]).resolve(), link[3] or ""
        if target.exists() and _place_on_site(target) not in files.src_uris:
            return text
        return f"[{text}]({os.path.relpath(_place_on_site(target), os.path.dirname(page.file.src_uri) or '.')}{anchor})"

    # Every second part is a block of code.
    parts = re.split(r"(?ms)(^```.*?^```)", markdown)
    return "".join(part if number % 2 else _LINK.sub(relinked, part) for number, part in enumerate(parts))


def on_page_content(content, page, config, files):
    """Formulas become MathML, which browsers show without a script."""

    def as_mathml(formula):
        return convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")

    return _FORMULA.sub(as_mathml, content)
