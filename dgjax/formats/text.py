"""Files as bytes and as text, however they were saved."""

import codecs
import re
import stat
from pathlib import Path
from typing import NamedTuple

from dgjax.errors import InputError, suggest
from dgjax.feeder.limits import MAX_FILE_BYTES
from dgjax.formats.zero_bytes import without_zero_bytes

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 4096


class Decoded(NamedTuple):
    text: str
    guessed_encoding: str | None  # set when nothing in the file says which code page it is in


def read_text(path: Path | str, encoding: str | None = None) -> str:
    """A file's text, with every line ending as a newline."""
    return decode(read_bytes(Path(path)), path, encoding).text


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder, and a file is needed", file=path)
        with path.open("rb") as stream:
            # A pipe or device has no size to go by.
            content = b"" if status.st_size > MAX_FILE_BYTES else stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file.{_similar_file(path)}", file=path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=path) from error
    except InputError:
        raise
    except ValueError:
        raise InputError("is not a valid file name", file=path) from None
    if max(status.st_size, len(content)) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", file=path)
    return content


def decode(content: bytes, file: object, encoding: str | None = None) -> Decoded:
    """Text from bytes. What the file itself marks outranks `encoding`."""
    encoding = _marked_encoding(content) or encoding
    guess = None if encoding or _is_utf8(content) else _code_page(content)
    try:
        text = content.decode(encoding) if encoding else content.decode(guess or "utf-8", errors="replace")
    except UnicodeError:
        raise InputError(f"is not valid {encoding} text. Save it again as UTF-8.", file=file) from None
    text = without_zero_bytes(text.replace("\ufeff", ""), file)
    return Decoded(re.sub(r"\r\r?\n|\r", "\n", text), guess)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 is mostly ASCII here, so every other byte is zero.
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: bytes) -> str:
    sample = b"\n".join(line for line in content[: 256 * _SAMPLE_BYTES].splitlines() if not line.isascii())
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") < sum(not character.isascii() for character in as_utf8):
        return "utf-8"  # with a stray byte
    # Western text has accents singly or in pairs, which are too few for statistics. Other scripts have whole words.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_WINDOWS_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _similar_file(path: Path) -> str:
    try:
        sentence = suggest(path.name, (sibling.name for sibling in path.parent.iterdir()))
    except OSError:
        return ""
    return f" {sentence}" if sentence.startswith("Did") else ""
