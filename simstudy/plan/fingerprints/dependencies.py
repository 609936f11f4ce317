"""What workers saw a plugin use, as entries `<kind> <place>` with a digest. The parent works the digests out again."""

import hashlib
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from simstudy.errors import InputError
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.plan.fingerprints.modules import package_version
from simstudy.plan.fingerprints.source_code import read_source
from simstudy.plan.seeding.seeds import digest

ABSENT, UNSTEADY = "absent", "changed during the run"
_STUDY, _HERE = "<study>", "<cwd>"
HOME = f"place {_STUDY}"  # this entry has no digest, but the folder in which the study then was


def file_digest(file: str) -> str:
    with open(file, "rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def module_digest(source: bytes, file: str) -> str:
    try:
        return read_source(source, file).digest
    except InputError:
        return hashlib.sha256(source).hexdigest()


class Dependencies:
    """Places are told from the study's folder or the working folder, so that a project can be moved or copied."""

    def __init__(self, bundle: Bundle) -> None:
        self._code = cache(bundle.code)  # in which a path may be written out
        self._workspace = bundle.workspace
        self.bases = {_STUDY: bundle.folder or os.getcwd(), _HERE: os.getcwd()}
        self.home = self.bases[_STUDY]
        self._digests: dict[str, str] = {}

    def entry(self, kind: str, path: str) -> str:
        whole = os.path.abspath(path)
        if not os.path.isabs(path) and os.getcwd() == self.bases[_HERE]:
            return f"{kind} {_HERE}/{os.path.relpath(whole)}"
        if Path(whole).is_relative_to(self.bases[_STUDY]):
            return f"{kind} {_STUDY}/{os.path.relpath(whole, self.bases[_STUDY])}"
        return f"{kind} {whole}"

    def digest(self, entry: str, path: str | None = None) -> str:
        """As it was when it was first asked for. `path` is for a copy that lies elsewhere."""
        if entry not in self._digests:
            self._digests[entry] = self._digest_now(entry, path)
        return self._digests[entry]

    def since(self, observed: Mapping[str, str], entry: str) -> str:
        """The digest that one of some observed entries has now, although the project may have been moved or copied.

        A plugin may build a path from its own place, or have it written out. So a file counts as unchanged only if it
        is so in each of the two places in which it exists.
        """
        kind, _, place = entry.partition(" ")
        home, then = observed.get(HOME, self.home), observed[entry]
        if entry == HOME:
            return then
        if home == self.home or kind == "package" or place.startswith(_HERE):
            return self.digest(entry)
        if not place.startswith(_STUDY):
            other = os.path.normpath(os.path.join(self.home, os.path.relpath(place, home)))
        elif os.fsencode(home) in self._code():
            other = place.replace(_STUDY, home, 1)
        else:
            return self.digest(entry)
        digests = {self.digest(entry), self.digest(f"{kind} {other}")} - {ABSENT}
        return next((each for each in digests if each != then), then) if digests else ABSENT

    def _digest_now(self, entry: str, path: str | None) -> str:
        kind, _, place = entry.partition(" ")
        if kind == "package":
            in_other_language = self._workspace.version(place)
            return package_version(place) if in_other_language is None else in_other_language
        base, _, rest = place.partition("/")
        path = path or (os.path.join(self.bases[base], rest) if base in self.bases else place)
        try:
            if kind == "folder":
                return digest(sorted(name for name in os.listdir(path) if name[0] != "." and name != "__pycache__"))
            if not os.path.isfile(path):  # reading a pipe would empty it
                return ABSENT
            return module_digest(Path(path).read_bytes(), path) if kind == "module" else file_digest(path)
        except OSError:
            return ABSENT


def is_from_working_folder(entry: str) -> bool:
    return f" {_HERE}/" in entry


def shown(entry: str) -> str:
    kind, _, place = entry.partition(" ")
    return ("the folder " if kind == "folder" else "") + place.removeprefix(f"{_STUDY}/").removeprefix(f"{_HERE}/")
