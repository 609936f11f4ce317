"""Writes what is made from the source: the Python reference, the keys and the JSON Schema. Run it by `make docs`."""

import importlib
import inspect
import json
import re
from pathlib import Path

import simstudy
from simstudy.study import schema
from simstudy.study.json_schema import json_schema
from simstudy.study.keys import keys_of

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ["simstudy", "simstudy.gof", "simstudy.data"]
PACKAGES += [f"simstudy.simulators.{name}" for name in dir(simstudy.simulators)]
SECTIONS = {
    "The study": schema.Study,
    "`precision`": schema.Precision,
    "An entry of `performance`": schema.Analysis,
    "An entry of `figures`": schema.Figure,
    "An entry of `tables`": schema.Pivot,
    "`backend`": schema.BackendSettings,
    "`tracking`": schema.Tracking,
}


def public_objects():
    """Each function and class once, under its shortest name."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if callable(value := getattr(package, name)):
                found.setdefault(value, f"{package.__name__}.{name}")
    return {name: value for value, name in found.items()}


def signature(function):
    found = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def members(kind):
    for name, value in inspect.getmembers(kind):
        is_ours = any(name in vars(base) for base in kind.__mro__ if base.__module__.startswith("simstudy"))
        if is_ours and not name.startswith("_"):
            yield name, value


def as_markdown(docstring):
    text, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", docstring)
    parts = [text]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
        elif title == "Notes":
            parts.append(body)
        else:
            items = re.findall(r"(?m)^(\S.*)\n((?: {4}.*\n?)+)", body)
            parts += [f"**{title}**", "\n".join(f"- `{head}`: {' '.join(rest.split())}" for head, rest in items)]
    return "\n\n".join(parts)


def reference():
    """In full, for the site."""
    parts, package = ["# Python reference", "This page is made from the docstrings."], None
    for name, value in public_objects().items():
        if package != (package := name.rpartition(".")[0]):
            parts.append(f"## {package}")
        is_made = not (inspect.isclass(value) and issubclass(value, Exception | simstudy.Results))
        parts += [f"### {value.__name__}", f"`{name}{signature(value) if is_made else ''}`"]
        parts.append(as_markdown(inspect.getdoc(value)))
        lines = [
            f"- `{member}{re.sub(r'self(, )?', '', signature(each)) if callable(each) else ''}`: "
            + " ".join(inspect.getdoc(each).split())
            for member, each in (members(value) if inspect.isclass(value) else ())
            if not isinstance(each, str | float | None)
        ]
        parts += ["**Members**", "\n".join(lines)] if lines else []
    return "\n\n".join(parts) + "\n"


def overview():
    """The same page in the repository, which leaves the details to the docstrings themselves."""
    parts, package = ["# Python reference\n\n`help(name)` gives the details of each, and so does the built site."], None
    for name, value in public_objects().items():
        if name.rpartition(".")[0] != package:
            package = name.rpartition(".")[0]
            parts.append(f"\n## {package}\n")
        summary = inspect.getdoc(value).partition("\n\n")[0].replace("\n", " ")
        parts.append(f"- `{value.__name__}`: {summary}")
    return "\n".join(parts) + "\n"


def keys():
    parts = ["# Keys of a study", "This page is made from the schema. [The study file](studies.md) shows their use."]
    for title, section in SECTIONS.items():
        rows = ["| Key | Default | Meaning |", "| --- | --- | --- |"]
        for name, key in keys_of(section).items():
            default = (
                "required" if key.required else "" if key.default in (None, "", [], {}) else json.dumps(key.default)
            )
            only = f". For {', '.join(f'`{each}`' for each in key.only)}" if key.only else ""
            rows.append(f"| `{name}` | {default} | {key.meaning}{only} |")
        parts += [f"## {title}", "\n".join(rows)]
    return "\n\n".join(parts) + "\n"


def files():
    return {
        ROOT / "docs/reference/python.md": overview(),
        ROOT / "docs/reference/keys.md": keys(),
        ROOT / "conf/study.schema.json": json.dumps(json_schema(), ensure_ascii=False, separators=(",", ":")) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
