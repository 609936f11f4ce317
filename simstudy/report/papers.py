"""The pages of the papers' results: one screen for all, and a page for each."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.claims import DIFFERS, NOT_CHECKABLE, REPRODUCED, SIGN_ONLY
from simstudy.analysis.results import Results, load
from simstudy.data.writer import shown, to_markdown
from simstudy.plan.plugins.targets import locate

TITLE = "# The five papers, reproduced"
_WRONG, _NOT_REPRODUCED = "wrong in the paper", "not reproduced"


def pages(papers: list[dict[str, Any]], folder: Path) -> tuple[str, dict[str, str]]:
    """The index, which lies beside `folder`, and by file name the papers' own pages, which lie in it."""
    results = {name: load(folder / name) for paper in papers for name in paper["studies"]}
    sizes = " and ".join(sorted({str(each.study.size) for each in results.values()}))
    rows, own_pages = [], {}
    for paper in papers:
        claims = pd.concat([results[name].claims.assign(study=name) for name in paper["studies"]])
        claims = claims.fillna({"place": "", "rule": "", "reason": ""})
        differs, is_listed = claims["verdict"] == DIFFERS, claims["statement"].isin(list(paper.get("wrong", {})))
        claims.loc[differs & (claims["place"] != ""), "verdict"] = _NOT_REPRODUCED
        claims.loc[differs & is_listed, "verdict"] = _WRONG
        file, (study, picture) = f"{paper['page']}.md", paper["picture"]
        own_pages[file] = _page(paper, {name: results[name] for name in paper["studies"]}, claims, folder)
        image = f'<img src="{folder.name}/{study}/figures/{picture}.png" width="300" alt="{study}: {picture}">'
        cells = [
            f"**[{paper['short']}]({folder.name}/{file})**. {paper['finding']}",
            image,
            _counts(claims),
            " ".join(paper["wrong"][each] for each in claims["statement"][claims["verdict"] == _WRONG]) or "Nothing.",
        ]
        rows.append(f"| {' | '.join(cells)} |")
    how = (
        "We call a statement wrong only if no reading of the paper's text gives its number. Where we did not reproduce "
        "one, the cause may be ours, and the paper's page says what we tried. "
        f"`simstudy reproduce size={sizes} --publish` makes these pages. Our own checks are listed on each paper's "
        f"page and are not counted here. `simstudy figures results/{folder.name}/STUDY` redraws a study's figures."
    ) + " The findings in words are those of a run at paper size." * (sizes != "paper")
    table = [
        "| Paper and main finding | | Its statements | What we found wrong in it |",
        "| --- | --- | --- | --- |",
        *rows,
    ]
    return "\n\n".join([TITLE, "\n".join(table), how]) + "\n", own_pages


def _counts(claims: pd.DataFrame) -> str:
    stated = claims[claims["place"] != ""]
    counts = stated["verdict"].value_counts()
    signs = (stated["rule"].str.startswith(SIGN_ONLY) & (stated["verdict"] == REPRODUCED)).sum()
    reproduced = f"{counts.get(REPRODUCED, 0)} reproduced" + f" ({signs} in sign only)" * bool(signs)
    others = [
        f"{counts[verdict]} {verdict}" for verdict in (_NOT_REPRODUCED, _WRONG, NOT_CHECKABLE) if verdict in counts
    ]
    return ", ".join([reproduced, *others])


def _page(paper: dict[str, Any], results: dict[str, Results], claims: pd.DataFrame, folder: Path) -> str:
    own = claims[claims["place"] == ""]
    parts = [
        f"# {paper['paper']}",
        paper["finding"],
        *filter(None, ["\n".join(f"- {note}" for note in paper.get("notes", []))]),
        "## The paper's statements",
        f"{_counts(claims)}. A standard error combines our Monte Carlo error with the paper's, where it has one.",
        _claims_table(claims[claims["place"] != ""], "Published"),
    ]
    if len(own):
        held = f"The paper does not state these. {(own['verdict'] == REPRODUCED).sum()} of {len(own)} hold."
        parts += [
            "## Our own checks",
            held,
            _claims_table(own.replace({"verdict": {REPRODUCED: "holds", DIFFERS: "fails"}}), "Expected"),
        ]
    parts += [
        "## Figures and tables",
        "\n".join(["| In the paper | Ours |", "| --- | --- |", *_numbered(paper, folder)]),
    ]
    for name, each in results.items():
        parts += _study_section(name, each, folder, paper.get("findings", {}).get(name))
    return "\n\n".join(parts) + "\n"


def _claims_table(claims: pd.DataFrame, heading: str) -> str:
    columns = {
        "Place": list(claims["place"]),
        "Claim": list(claims["statement"]),
        heading: list(map(_number, claims["published"])),
        "Ours ± MCSE": list(map(_with_mcse, claims["ours"], claims["mcse"])),
        "Rule": list(claims["rule"]),
        "Verdict": list(claims["verdict"]),
        "Reason": list(claims["reason"]),
    }
    return to_markdown(pd.DataFrame({name: cells for name, cells in columns.items() if any(cells)})).rstrip()


def _numbered(paper: dict[str, Any], folder: Path) -> Iterator[str]:
    for label, place in paper["numbered"].items():
        kind, first, *last = re.split("[ -]", label)
        for number in range(int(first), int(last[0] if last else first) + 1):
            file = f"figures/figure_{number}.png" if kind == "Figure" else f"tables/table_{number}.md"
            if place not in paper["studies"]:
                yield f"| {kind} {number} | None. {place} |"
            elif (folder / place / file).exists():
                yield f"| {kind} {number} | [{place}/{file}]({place}/{file}) |"
            else:
                yield f"| {kind} {number} | None. This run of `{place}` lacks its cells. |"


def _study_section(name: str, results: Results, folder: Path, findings: str | None) -> list[str]:
    files = [
        path
        for pattern in ("summary.csv", "figures/*.png", "tables/*.md")
        for path in sorted(results.path.glob(pattern))
    ]
    links = (
        f"[{path.stem}]({path.relative_to(folder).as_posix()})"
        for path in files
        if not re.fullmatch(r"(figure|table)_\d+", path.stem)
    )
    frame = results.frame
    parts = [
        f"## `{name}`",
        f"{results.study.description}. {len(frame):,} rows, {frame['error'].count():,} failed. See {', '.join(links)}.",
    ]
    if findings:
        parts.append(locate(findings)(results))
    return parts


def _number(value: Any) -> str:
    try:
        return shown(float(value))
    except ValueError:
        return str(value)


def _with_mcse(value: Any, mcse: float) -> str:
    return _number(value) + (f" ± {mcse:.2g}" if math.isfinite(mcse) and mcse > 1e-12 else "")
