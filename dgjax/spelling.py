"""When two spellings of a name are the same: accents composed or not, and characters that cannot be seen."""

import os
import unicodedata
from collections.abc import Collection
from pathlib import Path

_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF, 0xAD]) | {0xA0: " ", 0x202F: " "}


def normalised(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip("\u200c\u200d")  # joiners matter within
    return text.strip()


def spelt_as(name: str, known: Collection[str]) -> str:
    """The known name that looks the same, or else the name itself."""
    if name in known:
        return name
    wanted = normalised(name)
    return next((other for other in known if normalised(other) == wanted), name)


def path_spelt_as(folder: Path, name: str) -> str:
    """A path from a folder, as the disk spells it. Either kind of slash parts it."""
    name = name.replace("\\", "/")
    if name.isascii():
        return name
    found = Path()
    for part in Path(name).parts:
        try:
            found /= spelt_as(part, os.listdir(folder / found))  # noqa: PTH208
        except (OSError, ValueError):
            return name
    return found.as_posix()
