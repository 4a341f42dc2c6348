"""Tell a stray zero byte, which some programs leave in a text file, from the zeros of a damaged or binary one."""

import re

from dgjax.errors import InputError

_ENDING = "\x00\x1a"  # padding, and DOS's end-of-file mark
_NOT_STRAY = {
    r"\x00{3}": "holds a run of zero bytes, so the file is damaged or is not text",
    r"\x00(?:(?<=[\d.+-]\x00)\x00?(?:[\d.]|[eE][+-]?\d)|(?<=[\d.][eE]\x00)\x00?[+-]?\d)": (
        "holds a zero byte inside a number, so the file may be damaged. Type that number again."
    ),
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def without_zero_bytes(text: str, file: object) -> str:
    def error(cause: str, at: int) -> InputError:
        line = len(re.findall(r"\r\r?\n|\r|\n", text[:at])) + 1
        return InputError(cause, file=file, place=f"line {line}")

    body = text.rstrip(_ENDING)
    if text.startswith("\x00" * 3, len(body)) and re.match(r"[\d.]", body[-1:]):
        raise error("ends in zero bytes straight after a number, so the file may be cut short", len(body))
    if "\x00" not in body:
        return body
    if _CONTROL.search(body):
        raise error("holds a zero byte among control codes, so the file is damaged or is not text", body.index("\x00"))
    for pattern, cause in _NOT_STRAY.items():
        if found := re.search(pattern, body):
            raise error(cause, found.start())
    return body.replace("\x00", "")
