"""The docs' code runs and their links lead somewhere."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import typing
from pathlib import Path

import jsonschema
import pytest
from support import ROOT, cli

import simstudy
from simstudy.cli.parser import parse
from simstudy.study import schema, yaml_file
from simstudy.study.json_schema import json_schema

DOCS = runpy.run_path(str(ROOT / "docs/generate.py"))
blocks = runpy.run_path(str(ROOT / "docs/pictures.py"))["blocks"]
EXTENDING = ROOT / "docs/extending.md"
FEWER_REPLICATIONS = ("tutorial_r.md", "paper.md")  # what these assert does not need the template's thousand
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def marked(value, code):
    """As starting processes, if its code runs a study."""
    runs_a_study = re.search(r"simstudy[. ](run|solve)\b", code)
    marks = [(pytest.mark.processes, runs_a_study), (pytest.mark.r, re.search(r"# file: \S+\.R\b", code))]
    return pytest.param(value, marks=[mark for mark, applies in marks if applies])


def write_file(language, code):
    """Returns whether the block is a file. A table's first line is only its name."""
    file = re.match(r"# file: (\S+)\n", code)
    if file:
        Path(file[1]).parent.mkdir(exist_ok=True)
        Path(file[1]).write_text(code[file.end() :] if language == "text" else code, encoding="utf-8")
    return bool(file)


WITH_CODE = [marked(page, str(blocks(page))) for page in PAGES if blocks(page) and page != EXTENDING]


@pytest.mark.parametrize("page", WITH_CODE, ids=name_of)
def test_examples(page):
    shutil.copy(ROOT / "simstudy/data/tables/swiss.csv", "data.csv")
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if write_file(language, code):
            continue
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            jsonschema.validate(yaml_file.parse(code, ""), json_schema())
        elif code.startswith("Rscript"):
            subprocess.run(shlex.split(code), check=True)
        for line in re.findall(r"(?m)^simstudy (.*)", code) if language == "sh" else ():
            arguments = shlex.split(line)
            command = parse(arguments).module
            if command not in ("ui", "reproduce", "simulate"):  # these have tests of their own
                # A page's figures are drawn once, since they take most of its time.
                quicker = ["tracking=off", *["figures=[]"] * Path("results").exists()]
                if page.name in FEWER_REPLICATIONS:
                    quicker.append("replications=100")
                cli(*arguments, *quicker * (command == "run"))


@pytest.mark.processes
def test_the_readme_shows_what_its_study_prints():
    found = blocks(ROOT / "README.md")
    for language, code in found:
        write_file(language, code)
    [shown] = [code for language, code in found if language == "console"]
    command, table = shown.split("\n", 1)
    assert table in cli(*command.split()[2:], "tracking=off").stdout


@pytest.mark.processes
def test_the_page_on_extending_works_on_a_copy_of_the_package():
    for folder in ("simstudy", "conf"):
        shutil.copytree(ROOT / folder, folder)
    for language, code in blocks(EXTENDING):
        write_file(language, code)
        for name, changes in re.findall(r"(?m)^--- (\S+)\n((?:-(?!--).*\n\+.*\n)+)", code):
            text = Path(name).read_text(encoding="utf-8")
            for old, new in re.findall(r"-(.*)\n\+(.*)", changes):
                assert text.count(old) == 1
                text = text.replace(old, new)
            Path(name).write_text(text, encoding="utf-8")
        if language == "sh":
            cli(*shlex.split(code)[1:], "tracking=off", env=os.environ | {"PYTHONPATH": os.getcwd()})
    drawn = {path.stem for path in Path("results").glob("**/figures/*.png")}
    assert drawn == {"histogram", "bar_series.lag_1_by_rho"}
    assert any("serial" in path.read_text() for path in Path("results").glob("**/config.yaml"))


def test_the_gallery_has_every_kind_of_figure():
    kinds = typing.get_args(typing.get_type_hints(schema.Figure)["kind"])
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\(images/(\w+)\.png\)", page)) == sorted(kinds)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results/README.md"], ids=name_of)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_command_is_documented():
    readme, commands = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/reference/commands.md")
    )
    assert [page for page in PAGES[1:] if name_of(page) not in readme] == []
    listed = (ROOT / "tests/public_interface.txt").read_text(encoding="utf-8")
    assert [name for name in re.findall(r"(?m)^command (\w+)", listed) if f"`{name}" not in commands] == []


def test_the_generated_files_are_current():
    outdated = [path.name for path, text in DOCS["files"]().items() if path.read_text(encoding="utf-8") != text]
    assert outdated == [], "run `make docs`"


@pytest.mark.parametrize("name", [marked(name, each.__doc__) for name, each in DOCS["public_objects"]().items()])
def test_a_docstring_names_every_parameter_and_its_example_runs(name):
    value = DOCS["public_objects"]()[name]
    text = inspect.getdoc(value)
    if inspect.isfunction(value) or not issubclass(value, Exception | simstudy.Results):
        described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[\w*, ]+(?= : |\n {4})", text)))
        assert set(inspect.signature(value).parameters) <= set(described)
    assert inspect.isclass(value) or "Returns\n---" in text
    example = doctest.DocTestParser().get_doctest(text, dict(vars(inspect.getmodule(value))), name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed
