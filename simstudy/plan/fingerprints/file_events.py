"""What Python's audit events say about the files that a user's function uses. Every observer goes by these rules."""

import contextlib
import importlib.util
import os
import re
import shlex
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote, urlparse

import simstudy
from simstudy.plan.fingerprints.modules import is_installed
from simstudy.plan.plugins.language import FILE_ACCESS

SPAWNING = ("subprocess.Popen", "os.system", "os.fork", "os.posix_spawn")
EVENTS = {"open", "os.listdir", "os.scandir", "os.rename", "sqlite3.connect", "ctypes.dlopen", FILE_ACCESS, *SPAWNING}
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib/", "/usr/share/", os.path.dirname(simstudy.__file__) + os.sep)
_PROGRAMS = ("/bin/", "/sbin/", "/usr/", os.path.dirname(sys.executable) + os.sep)
_SCRIPT = re.compile(r"[^\s'\"]+\.(?:R|r|py|sh|jl|do|sas|stan)\b")
_QUOTED = re.compile(r"""'([^']+)'|"([^"]+)\"""")
# What lies beyond these on the stack has started the study, which an installed module may do as it is imported.
_CALLING_USERS_CODE = ("simstudy.sweep", "simstudy.analysing", "simstudy.report.folder")
_READING_SOURCE = ("tokenize", "simstudy.plan.fingerprints.bundle", "simstudy.plan.fingerprints.modules")


class Access(NamedTuple):
    """`mode` is "either" where a file may be read or written. It is then an input unless it changes during the run."""

    kind: Literal["file", "folder", "module"]
    path: str  # as it was given
    mode: Literal["read", "write", "either"] = "read"


def accesses(event: str, arguments: tuple[Any, ...], caller: FrameType) -> list[Access]:
    """Those to the user's own files, for one of the `EVENTS`."""
    try:
        found = [each for each in _accesses(event, arguments, caller) if _is_the_users(each.path)]
    except (OSError, ValueError, TypeError):  # the call itself will say what is wrong
        return []
    return [] if found and _is_importing_a_library(caller) else found


def _is_the_users(path: str) -> bool:
    whole = os.path.abspath(path)
    return not (is_installed(whole + os.sep) or is_installed(whole) or whole.startswith(_SYSTEM))


def _is_importing_a_library(frame: FrameType | None) -> bool:
    """What a library reads as it is imported, such as matplotlib's list of fonts, is its own affair."""
    while frame and frame.f_globals.get("__name__") not in _CALLING_USERS_CODE:
        code = frame.f_code
        if code.co_name == "<module>" and code.co_filename[:1] != "<":
            return frame.f_globals.get("__name__") != "__main__" and is_installed(code.co_filename)
        frame = frame.f_back
    return False


def _accesses(event: str, arguments: tuple[Any, ...], caller: FrameType) -> Iterator[Access]:
    calling_module = caller.f_globals.get("__name__", "")
    if event == FILE_ACCESS:
        yield Access(*arguments)
    elif event in SPAWNING:
        if not _starts_a_language(caller):
            yield from _on_a_command_line(event, arguments)
    elif event == "os.rename":
        yield Access("file", os.fsdecode(arguments[1]), "write")
    elif isinstance(arguments[0], int) or calling_module in _READING_SOURCE:
        return
    elif event in ("os.listdir", "os.scandir"):
        if not calling_module.startswith(("importlib", "_frozen_importlib")):
            yield Access("folder", os.fsdecode(arguments[0] or "."))
    elif event == "sqlite3.connect":
        path = os.fsdecode(arguments[0])
        path = unquote(urlparse(path).path) if path.startswith("file:") else path
        if path not in ("", ":memory:"):
            yield Access("file", path, "either")
    elif event == "open" or os.path.isfile(arguments[0]):
        yield from _opened(os.fsdecode(arguments[0]), arguments[2] if event == "open" else os.O_RDONLY)


def _starts_a_language(frame: FrameType | None) -> bool:
    """Such a process tells of its own files, so its command line says nothing more."""
    while frame and frame.f_globals.get("__name__") == "subprocess":
        frame = frame.f_back
    return bool(frame and frame.f_globals.get("__name__", "").startswith("simstudy.plan.plugins."))


def _opened(path: str, flags: int) -> Iterator[Access]:
    if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        yield Access("file", path, "write")
    elif flags & (os.O_RDWR | os.O_CREAT):  # as a memory map is by default
        yield Access("file", path, "either" if os.path.exists(path) else "write")
    elif path.endswith(".pyc"):
        yield Access("module", importlib.util.source_from_cache(path))
    elif "__pycache__" not in path:
        yield Access("module" if path.endswith(".py") else "file", path)


def _on_a_command_line(event: str, arguments: tuple[Any, ...]) -> Iterator[Access]:
    """A child's own reads cannot be seen. So any file that its command names counts, and any script that it seeks."""
    if event == "os.fork":
        return
    command = arguments[0] if event == "os.system" else arguments[1]
    folder = os.fsdecode(arguments[2] or "") if event == "subprocess.Popen" else ""
    words = [os.fsdecode(each) for each in (command if isinstance(command, list | tuple) else [command])]
    for word in dict.fromkeys(part for each in words for part in _parts(each, folder)):
        path = os.path.join(folder, word)
        if os.path.isfile(path) and not os.path.abspath(path).startswith(_PROGRAMS):
            yield Access("file", path, "read" if _SCRIPT.search(word) else "either")
        elif _SCRIPT.fullmatch(word):
            yield Access("file", path)


def _parts(word: str, folder: str) -> list[str]:
    """A word that is no file may be a shell's command, an option such as --file=fit.R, or code like source('fit.R')."""
    if os.path.isfile(os.path.join(folder, word)):
        return [word]
    inner = [word.partition("=")[2], *(one or other for one, other in _QUOTED.findall(word))]
    with contextlib.suppress(ValueError):
        inner += shlex.split(word)
    inner = [each for each in inner if 0 < len(each) < len(word)]
    return [part for each in inner for part in _parts(each, folder)] if inner else _SCRIPT.findall(word)
