"""Draws the manual's pictures with the very code that its pages show. Run it by `make pictures`."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from simstudy.report.publication import copy_picture

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"


def blocks(page):
    """The language and the text of each block of code."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True)


def main():
    for _, code in blocks(DOCS.parent / "README.md"):
        if file := re.match(r"# file: (\S+)", code):
            Path(file[1]).write_text(code, encoding="utf-8")
    python("-m", "simstudy", "init", "t_tests")
    for study, figure, name in [("coverage.yaml", "coverage", "readme"), ("t_tests", "type_i_error", "tutorial")]:
        python("-m", "simstudy", "run", study, "tracking=off", f"output={name}")
        copy_picture(next(Path(name).glob(f"*/*/figures/{figure}.png")), IMAGES / f"{name}.png")
    python("-c", "\n".join(code for _, code in blocks(DOCS / "gallery.md")))
    for picture in Path().glob("*.png"):
        copy_picture(picture, IMAGES / picture.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
