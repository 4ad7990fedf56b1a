"""The one place where a file becomes text, whether it is a study or its data."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from .limits import MOST_TEXT_BYTES, require_at_most
from .messages import InputError, Note, cause_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        require_at_most(path.stat().st_size, MOST_TEXT_BYTES, "bytes of text", path)
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                # Measured a piece at a time first, so that a huge file is never held.
                size = 0
                while piece := unpacked.read(2**22):
                    size += len(piece)
                    require_at_most(size, MOST_TEXT_BYTES, "unpacked bytes of text", path)
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        remedy = "Check the path and the file."
        cause = cause_of(error, remedy) if isinstance(error, OSError) else f"{error}. {remedy}"
        raise InputError(f"{path} cannot be read: {cause}") from error
    return content


def read_text(path: Path, notes: list[Note] | None = None) -> str:
    return decode(read_bytes(path), path, notes)


def decode(content: bytes, path: Path, notes: list[Note] | None = None) -> str:
    """By the byte-order mark, else as UTF-8, else by a guess that goes into `notes`."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        encoding = _guess_encoding(content)
        text = content.decode(encoding, errors="replace")
        if notes is not None:
            advice = "If its labels look wrong, save it as UTF-8."
            notes.append(
                Note(f"{path.name} is not valid UTF-8. It was read as {encoding}. {advice}")
            )
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as CSV or TSV.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _guess_encoding(content: bytes) -> str:
    beyond_ascii = re.findall(r"[^\0-\x7f]", content.decode("utf-8", errors="replace"))
    if 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii) and beyond_ascii.count("\ufffd") < 3:
        return "utf-8"  # with a stray byte or two
    # A few accents amid ASCII letters are too little for detection, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content).best()
    return best.encoding if best else "cp1252"
