"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import difflib
import hashlib
import io
import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from simstudy.errors import InputError, RunError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class FileInUse(RunError):
    """On Windows, an open file cannot be replaced."""


def open_bytes(path: Path, limit: int) -> IO[bytes]:
    """A file in which one can seek, even if the path names a pipe."""
    try:
        file: IO[bytes] = path.open("rb")
        if not path.is_file():
            with file:
                file = io.BytesIO(file.read(limit + 1))
    except FileNotFoundError:
        siblings = [each.name for each in path.parent.glob(f"*{path.suffix}")]
        near = difflib.get_close_matches(path.name, siblings, n=1, cutoff=0.5)
        hint = f" Did you mean {near[0]!r}?" if near else " Check the path."
        raise InputError(f"There is no file {path}.{hint}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a readable file.") from None
    if file.seek(0, os.SEEK_END) > limit:
        file.close()
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB. Use a smaller file.")
    file.seek(0)
    return file


def read_bytes(path: Path, limit: int) -> bytes:
    with open_bytes(path, limit) as file:
        return file.read()


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves prove, or None for a single-byte code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        try:
            temporary.replace(path)
        except PermissionError:
            raise FileInUse(
                f"{path} could not be replaced. If Excel or another program has it open, close it."
            ) from None
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(folder: Path, option: str) -> None:
    """Makes the folder, so that a fault shows before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another {option}.") from None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """A file that holds this already is left alone."""
    with suppress(OSError):
        if path.is_file() and path.read_bytes() == content:
            return
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def safe_name(text: str, allowed: str = r"\w.-", longest: int = 80) -> str:
    """A name that cannot leave its folder. Texts that had to change stay apart through a short hash."""
    name = re.sub(rf"[^{allowed}]|^[.-]|\.\.+|\.$", "_", text)
    name = name.encode()[:longest].decode(errors="ignore")
    return name if name == text and name else f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def file_name(text: str) -> str:
    """A `safe_name` that is no device of Windows, with or without an ending."""
    name = safe_name(text)
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name) else name


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    write_text(path, json.dumps(content, indent=indent) + "\n")
