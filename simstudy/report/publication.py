"""A compact copy of a sweep that names no local path."""

import re
import shutil
from pathlib import Path

import numpy as np
from PIL import Image

from simstudy.analysis.results import Results
from simstudy.data.writer import write_table
from simstudy.plan.design import without_folders
from simstudy.store import structure
from simstudy.store.rows import TIMINGS
from simstudy.study import yaml_file
from simstudy.support.checks import Array
from simstudy.support.files import atomic, write_json, write_text

_COPIED = (structure.FILE, "claims.csv", "figures/*.png", "tables/*.csv", "tables/*.md", "tables/*.parquet")
_DERIVED = ("summary", "performance", "differences", "effects")  # results.parquet gives these again
_MANY_ROWS, _DIGITS = 100_000, 4


def publish(results: Results, folder: Path) -> None:
    """`simstudy figures` and `simstudy.load` work on the copy.

    A long frame keeps four significant digits. The claims and the summary are those of the exact values.
    """
    provenance = {key: value for key, value in results.provenance.items() if key not in ("command", "study_folder")}
    provenance["fingerprints"] = {_without_paths(name): digest for name, digest in provenance["fingerprints"].items()}
    provenance["reused_although"] = list(map(_without_paths, provenance.get("reused_although", [])))
    write_json(folder / "provenance.json", provenance)  # first, since it marks the folder as ours
    for pattern in _COPIED:
        for path in folder.glob(pattern):
            path.unlink()
        for path in results.path.glob(pattern):
            if path.parent.name != "tables" or path.stem not in _DERIVED:
                (copy := folder / path.relative_to(results.path)).parent.mkdir(parents=True, exist_ok=True)
                (copy_picture if path.suffix == ".png" else shutil.copyfile)(path, copy)
    config = without_folders(
        {**results.config, "output": "results/runs", "tracking": {"name": "off"}, "backend": {"name": "local"}}
    )
    frame = results.frame.round(dict.fromkeys(TIMINGS, 6))
    for name in (
        frame.select_dtypes("float").columns.difference(results.study.factors) if len(frame) > _MANY_ROWS else ()
    ):
        frame[name] = _rounded(frame[name].to_numpy(), _DIGITS)
    for name in results.study.factors:
        frame[name] = frame[name].map(without_folders)
    with atomic(folder / "results.parquet") as temporary:  # with dictionaries, which pay for rounded values
        frame.to_parquet(temporary, compression="zstd", compression_level=19, index=False)
    summary = results.summary.copy()
    for name in summary:
        is_number = summary[name].dtype.kind == "f" and name not in results.study.factors
        summary[name] = _rounded(summary[name].to_numpy(), 6) if is_number else summary[name].map(without_folders)
    write_table(summary, folder / "summary.csv")
    write_text(folder / "config.yaml", yaml_file.dump(config))


def _rounded(values: Array, digits: int) -> Array:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") for value in distinct])[places]


def copy_picture(path: Path, copy: Path) -> None:
    """With a palette it takes a third of the room."""
    with Image.open(path) as picture:
        picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            copy, optimize=True
        )


def _without_paths(text: str) -> str:
    return re.sub(r"[^ ]*/(?:.*/)?", "", text)
