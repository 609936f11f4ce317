"""A table with nested headers as CSV, Markdown, LaTeX and HTML. The user's text stays text in each."""

import html
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.data.latex import latex_text
from simstudy.data.writer import markdown_text, to_csv


class Cell(NamedTuple):
    number: str = ""
    error: str = ""
    marks: str = ""
    is_bold: bool = False


class Layout(NamedTuple):
    title: str
    row_names: list[str]  # the headings of the columns that hold the rows' labels
    row_labels: list[tuple[str, ...]]
    column_labels: list[tuple[str, ...]]  # from the outermost header to the innermost
    cells: list[list[Cell]]
    notes: list[str]


def _spans(labels: Sequence[tuple[str, ...]], depth: int) -> list[tuple[str, int]]:
    """Each label at a depth, with how many neighbours share it and all above it. The innermost never join."""
    if depth == len(labels[0]) - 1:
        return [(each[depth], 1) for each in labels]
    return [(key[depth], len(list(run))) for key, run in itertools.groupby(labels, lambda each: each[: depth + 1])]


def _stubs(layout: Layout) -> list[list[str]]:
    """The rows' labels, with an outer one only where it changes."""
    depths = range(len(layout.row_names))
    columns = [
        [text for label, count in _spans(layout.row_labels, i) for text in [label] + [""] * (count - 1)] for i in depths
    ]
    return [[column[row] for column in columns] for row in range(len(layout.row_labels))]


def _starts_group(layout: Layout, row: int) -> bool:
    return row > 0 and len(layout.row_names) > 1 and layout.row_labels[row][0] != layout.row_labels[row - 1][0]


def _text(cell: Cell, escape: Callable[[str], str] = str, bold: str = "{}", raised: str = "{}") -> str:
    """`bold` and `raised` are patterns with {} for the number and for the marks."""
    number = bold.format(escape(cell.number)) if cell.is_bold else escape(cell.number)
    return (
        number
        + (f" ({escape(cell.error)})" if cell.error else "")
        + (raised.format(escape(cell.marks)) if cell.marks else "")
    )


def _joined_headings(layout: Layout) -> list[str]:
    return [", ".join(filter(None, labels)) for labels in layout.column_labels]


def as_csv(layout: Layout) -> str:
    """It has one line of headings and no bold, and its notes stand in a last column."""
    rows = [[*labels, *map(_text, cells), ""] for labels, cells in zip(layout.row_labels, layout.cells, strict=True)]
    rows[0][-1] = " ".join(note for note in layout.notes if not note.startswith("In bold"))
    headings = [*(name or "statistic" for name in layout.row_names), *_joined_headings(layout), "note"]
    table = pd.DataFrame(rows).rename(columns=lambda place: f"{place}")
    head = to_csv(pd.DataFrame([headings]).rename(columns=str)).partition("\n")[2]  # headings may repeat
    # Only what the user has written could be taken for a formula.
    numbers = table.columns[len(layout.row_names) : -1]
    table[numbers] = table[numbers].map(_Number)
    return head + to_csv(table).partition("\n")[2]


class _Number:
    """Text of ours, which needs no guard in a CSV file."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def as_markdown(layout: Layout) -> str:
    """Markdown has one line of headings, so nested ones are joined."""
    head = [markdown_text(each) for each in (*layout.row_names, *_joined_headings(layout))]
    rule = ["---"] * len(layout.row_names) + ["---:"] * len(layout.column_labels)
    body = [
        [*map(markdown_text, stub), *(_text(cell, markdown_text, "**{}**") for cell in cells)]
        for stub, cells in zip(_stubs(layout), layout.cells, strict=True)
    ]
    table = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
    title = f"**{markdown_text(layout.title)}**" if layout.title else ""
    return "\n\n".join(filter(None, [title, table, markdown_text(" ".join(layout.notes))])) + "\n"


def _latex_number(text: str) -> str:
    signs = {"-": "$-$", "<": "$<$", "–": "--", "†": r"\dag{}", "‡": r"\ddag{}"}
    return "".join(signs.get(letter, letter) for letter in text)


def _latex_text(text: str) -> str:
    """A bracket or a star at the start of a line would be read as an argument of the line break before it."""
    escaped = r"\dag{}".join(r"\ddag{}".join(map(latex_text, part.split("‡"))) for part in text.split("†"))
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def as_latex(layout: Layout) -> str:
    """A tabular for the booktabs package, with its notes below it. Put it in a table environment with your caption."""
    stub, depths = len(layout.row_names), len(layout.column_labels[0])
    lines = [rf"\begin{{tabular}}{{{'l' * stub}{'r' * len(layout.column_labels)}}}", r"\toprule"]
    for depth in range(depths):
        spans, is_last = _spans(layout.column_labels, depth), depth == depths - 1
        left = [_latex_text(name) if is_last else "" for name in layout.row_names]
        headings = [rf"\multicolumn{{{count}}}{{c}}{{{_latex_text(label)}}}" for label, count in spans]
        lines.append(" & ".join([*left, *headings]) + r" \\")
        ends = list(itertools.accumulate((count for _, count in spans), initial=stub))
        if not is_last:
            lines.append(" ".join(rf"\cmidrule(lr){{{start + 1}-{stop}}}" for start, stop in itertools.pairwise(ends)))
    lines.append(r"\midrule")
    for row, (labels, cells) in enumerate(zip(_stubs(layout), layout.cells, strict=True)):
        if _starts_group(layout, row):
            lines.append(r"\addlinespace")
        numbers = [
            _text(cell, _latex_number, r"{{\boldmath\bfseries {}}}", r"\rlap{{\textsuperscript{{{}}}}}")
            for cell in cells
        ]
        lines.append(" & ".join([*map(_latex_text, labels), *numbers]) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    if layout.title:
        lines.insert(0, rf"{_latex_text(layout.title)}\par\smallskip")
    if layout.notes:
        lines.append(rf"\par\smallskip{{\footnotesize {_latex_text(' '.join(layout.notes))}\par}}")
    return "\n".join(lines) + "\n"


def _html_number(text: str) -> str:
    return html.escape(text).replace("-", "−")


def as_html_table(layout: Layout) -> str:
    """Each cell has its own style, since Word drops a style sheet when a table is pasted."""
    thick, thin = "1.5pt solid black", "0.75pt solid black"

    def tag(name: str, content: str, align: str, borders: str = "", span: int = 1) -> str:
        style = f"padding:2pt 6pt;font-weight:normal;white-space:nowrap;text-align:{align};{borders}"
        return f'<{name}{f" colspan={span}" * (span > 1)} style="{style}">{content}</{name}>'

    depths, head, body = len(layout.column_labels[0]), [], []
    for depth in range(depths):
        is_last, top = depth == depths - 1, f"border-top:{thick};" * (depth == 0)
        under = f"{top}border-bottom:{thin}"
        cells = [tag("th", html.escape(name) * is_last, "left", under if is_last else top) for name in layout.row_names]
        cells += [
            tag("th", html.escape(label), "center", under, count)
            for label, count in _spans(layout.column_labels, depth)
        ]
        head.append(f"<tr>{''.join(cells)}</tr>")
    for row, (labels, numbers) in enumerate(zip(_stubs(layout), layout.cells, strict=True)):
        borders = f"border-bottom:{thick};" * (row == len(layout.cells) - 1) + "padding-top:8pt" * _starts_group(
            layout, row
        )
        cells = [tag("td", html.escape(label), "left", borders) for label in labels]
        cells += [
            tag("td", _text(each, _html_number, "<b>{}</b>", "<sup>{}</sup>"), "right", borders) for each in numbers
        ]
        body.append(f"<tr>{''.join(cells)}</tr>")
    title = [f"<p><b>{html.escape(layout.title)}</b></p>"] * bool(layout.title)
    table = [
        '<table style="border-collapse:collapse">',
        "<thead>",
        *head,
        "</thead>",
        "<tbody>",
        *body,
        "</tbody>",
        "</table>",
    ]
    notes = [f'<p style="font-size:9pt">{html.escape(" ".join(layout.notes))}</p>'] * bool(layout.notes)
    return "\n".join([*title, *table, *notes]) + "\n"


def as_html(layout: Layout) -> str:
    title = html.escape(layout.title or "Table")
    return f'<!doctype html>\n<meta charset="utf-8">\n<title>{title}</title>\n{as_html_table(layout)}'


FORMATS = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex, ".html": as_html}
