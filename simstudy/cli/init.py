"""`simstudy init`"""

import shlex
from argparse import Namespace
from importlib import resources
from pathlib import Path

from simstudy.console import show
from simstudy.errors import InputError
from simstudy.support.files import write_text


def main(options: Namespace) -> None:
    folder = Path(options.folder).expanduser()
    templates = Path(__file__).parent / "templates" / options.language
    files = {folder / path.name.removesuffix(".txt"): path for path in templates.glob("*.*")}
    files[folder / "study.schema.json"] = Path(str(resources.files("simstudy.conf"))) / "study.schema.json"
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists already, and nothing was written. Choose another folder.")
    try:
        for path, template in files.items():
            write_text(path, template.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    show(f"Wrote {', '.join(sorted(map(str, files)))}. Next:")
    show(f"  simstudy run {shlex.quote(str(folder / 'study.yaml'))}")
