"""From text in any encoding and with any line ends to UTF-8 with line feeds."""

import codecs
import io
import re
import tempfile
from contextlib import ExitStack
from typing import IO

from simstudy.errors import InputError
from simstudy.support.files import marked_encoding

_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_BLOCK = 1 << 20


def as_utf8(file: IO[bytes], encoding: str | None, stack: ExitStack, notes: list[str]) -> IO[bytes]:
    """The file itself if it is that already, or else a copy. It stands past any byte-order mark."""
    start = file.read(4000)
    if not encoding and (marked := marked_encoding(start)) and not marked.startswith("utf-8"):
        encoding = marked
    encoding = encoding or _found(file, notes)
    if encoding or re.search(rb"\r(?!\n|\Z)", start):
        file = _recoded(file, encoding or "utf-8", stack)
    file.seek(0)
    file.seek(len(re.match(rb"(\xef\xbb\xbf)*", file.read(30))[0]))  # type: ignore[index]
    return file


def _found(file: IO[bytes], notes: list[str]) -> str | None:
    """None for UTF-8."""
    file.seek(0)
    decoder, sample = codecs.getincrementaldecoder("utf-8")(), b""
    try:
        while block := file.read(_BLOCK):
            if not block.isascii() or decoder.getstate()[0]:
                sample = sample[:_BLOCK] + block
                decoder.decode(block)
        decoder.decode(b"", True)
    except UnicodeDecodeError as error:
        place = file.tell() - len(error.object) + error.start
    else:
        return None
    if b"\0" in sample:
        raise not_text()
    if _is_mostly_utf8(sample):
        file.seek(0)
        line = file.read(place).count(b"\n") + 1
        raise InputError(f"it is UTF-8 except at line {line}. Retype that line, or give encoding=.")
    encoding = _code_page(sample)
    # The text is decoded first, since the second byte of a letter can be any ASCII sign.
    first = re.search(rb"[\x80-\xff]", sample)
    around = sample[sample.rfind(b"\n", 0, first.start()) + 1 : first.start() + 200] if first else b""
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w*", around.decode(encoding, "ignore"))
    example = f" (as in {word[0][:30]!r})" if word else ""
    notes.append(f"it is not UTF-8 and was read as {encoding}{example}; if that is wrong, give encoding=")
    return encoding


def not_text() -> InputError:
    return InputError("it is not a text table, nor any format that simstudy knows. Save it as CSV, xlsx or Parquet.")


def _recoded(file: IO[bytes], encoding: str, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 22))  # noqa: SIM115
    file.seek(0)
    try:
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
        while block := file.read(_BLOCK):
            copy.write(decoder.decode(block).encode())
        copy.write(decoder.decode(b"", True).encode())
    except (UnicodeError, LookupError, TypeError) as error:
        raise InputError(f"it cannot be read as {encoding} ({error}). Give encoding=, or save it as UTF-8.") from None
    return copy


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    is_rare = 4 * text.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 0
    return is_rare or bool(re.search("Ã[©¨¤¶¼§]", sample.decode("latin-1")))


def _code_page(sample: bytes) -> str:
    """Western text has few accents in a row; other alphabets are told apart by their statistics."""
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[a-z][\xb3\xb9\xbf][a-z]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", sample))
    if (best := from_bytes(words, cp_isolation=_CODE_PAGES).best()) is None:
        raise InputError("its encoding is unknown. Give encoding= (such as cp1251), or save it as UTF-8.")
    return best.encoding
