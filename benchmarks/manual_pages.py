"""The places in the manual that hold measured figures: each is between `<!-- name -->` and `<!-- / -->`."""

import re
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
PAGES = (_ROOT / "README.md", *sorted((_ROOT / "docs").glob("*.md")))


def _place(name: str) -> re.Pattern[str]:
    """It never runs past another comment, so a lost closing mark cannot cost the text after it."""
    return re.compile(rf"(?<=<!-- {re.escape(name)} -->)(?:(?!<!--).)*(?=<!-- / -->)", re.DOTALL)


def has_place(name: str, pages: tuple[Path, ...] = PAGES) -> bool:
    return any(_place(name).search(page.read_text(encoding="utf-8")) for page in pages)


def write_figure(name: str, text: str, pages: tuple[Path, ...] = PAGES) -> None:
    for page in pages:
        filled, places = _place(name).subn(lambda _: text, page.read_text(encoding="utf-8"))
        if places:
            page.write_text(filled, encoding="utf-8", newline="\n")
