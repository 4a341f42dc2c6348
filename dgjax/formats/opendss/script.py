"""An OpenDSS script as one list of the commands that define its circuit.

Redirects are followed here and not by OpenDSS, so that every line passes the same filter: only commands and options
known to build the circuit are kept. The rest report, plot, save or run long studies.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dgjax.errors import InputError, suggest
from dgjax.feeder.limits import MAX_FILE_BYTES, MAX_NESTING
from dgjax.formats.text import read_bytes, read_text

_KEPT_COMMANDS = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "enable", "disable", "open", "close", "remove", "var"),
    *("clear", "calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "reprocessbuses", "buildy", "init"),
    *("setbusxy", "allocateloads", "reconductor", "reduce"),
}
_REFUSED_COMMANDS = {"makeposseq", "distribute", "rephase", "estimate", "obfuscate", "newactor"}
_KEPT_OPTIONS = {
    *("voltagebases", "defaultbasefrequency", "basefrequency", "frequency", "earthmodel", "longlinecorrection"),
    *("loadmult", "genmult", "year", "%growth", "allocationfactors", "cfactors", "numallociterations"),
    *("normvminpu", "normvmaxpu", "keeplist", "keepload"),
    *("controlmode", "maxcontroliter", "maxiterations", "miniterations", "tolerance", "algorithm", "cktmodel"),
    *("allowduplicates", "class", "type", "object", "element", "bus", "terminal", "%normal", "reduceoption", "zmag"),
}
_VALUE = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,=]+"""
PARAMETER = re.compile(rf"(?:([^\s,=\"'(\[{{]+)\s*=\s*)?({_VALUE})")
_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:!|//).*""")
_DATA_FILE = re.compile(
    r"""\b((?:csv|sng|dbl|pqcsv)?file)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,)\]}"']+)""", re.IGNORECASE
)
_WRITING = re.compile(
    r"""(?<![^\s,.])(?:act(?:i|io|ion)?\s*=\s*["'(\[{]?[sdz]|debug\w*\s*=\s*)[^\s,]*""", re.IGNORECASE
)
_LIBRARY = re.compile(r"(?<![^\s,.])(?:user|userm\w*|shaft|shaftm\w*|dyna|dynadl+)\s*=", re.IGNORECASE)
_MOST_FILES = 20_000
_LONGEST_LINE = 1_000_000


class Command(NamedTuple):
    text: str
    file: str
    line: int


@dataclass
class Script:
    """`command_names` and `option_names` are OpenDSS's own, in its order, which decides what an abbreviation means."""

    command_names: list[str]
    option_names: list[str]
    encoding: str | None
    scratch: Path | None = None  # a folder for mended copies of the data files that OpenDSS reads itself
    commands: list[Command] = field(default_factory=list)
    skipped: dict[str, None] = field(default_factory=dict)  # in order of appearance
    missing: list[str] = field(default_factory=list)  # files of coordinates
    _folder: Path = Path()
    _characters: int = 0
    _files: int = 0

    def follow(self, path: Path, parents: tuple[Path, ...] = ()) -> None:
        text = read_text(path, self.encoding)
        self._characters, self._files = self._characters + len(text), self._files + 1
        if self._characters > MAX_FILE_BYTES or self._files > _MOST_FILES:
            raise InputError(
                f"with its redirects, exceeds {MAX_FILE_BYTES // 10**6} MB or {_MOST_FILES:,} files", file=path
            )
        self._folder = path.absolute().parent
        for number, line in _lines(text):
            try:
                self._take(Command(line, str(path), number), (*parents, path.resolve()))
            except InputError as error:
                if error.file and error.place:
                    raise
                raise InputError(str(error), file=path, place=f"line {number}") from None

    def _take(self, command: Command, parents: tuple[Path, ...]) -> None:
        if len(command.text) > _LONGEST_LINE:
            raise InputError(f"is longer than {_LONGEST_LINE:,} characters")
        first = PARAMETER.match(re.sub(r"^~", "~ ", command.text))
        if first is None:
            raise InputError("is not an OpenDSS command")
        if first[1] and first[1].lower() != "command":  # Load.a.kw=10
            self.commands.append(command._replace(text=self._checked(command.text)))
            return
        name, rest = _spelt_out(first[2], self.command_names, "command"), first.string[first.end() :]
        if name in ("redirect", "compile"):
            self._redirect(self._file(_first_value(rest)), parents, returning=name == "redirect")
        elif name == "cd":
            self._folder = self._file(_first_value(rest))
        elif name in _REFUSED_COMMANDS:
            raise InputError(f"dgjax does not run '{name}'. Save the circuit that it gives, and read that.")
        else:
            self.commands += [command._replace(text=text) for text in self._kept(name, rest)]

    def _redirect(self, path: Path, parents: tuple[Path, ...], returning: bool) -> None:
        if not os.path.lexists(path):
            path = next((found for found in [self._file(f"{path}.dss")] if os.path.lexists(found)), path)
        if Path(os.path.realpath(path)) in parents:
            raise InputError(f"redirects in a circle, back to {path.name}")
        if len(parents) > MAX_NESTING:
            raise InputError(f"redirects nest more than {MAX_NESTING} deep")
        folder = self._folder
        self.follow(path, parents)
        self._folder = folder if returning else self._folder

    def _kept(self, name: str, rest: str) -> Iterator[str]:
        if name in _KEPT_COMMANDS:
            yield f"{name} {self._checked(rest)}"
        elif name == "clearall":
            yield "clear"
        elif name in ("set", "solve"):
            yield from self._options(rest)
            yield from ["solve"] * (name == "solve")
        elif name in ("buscoords", "latlongcoords"):
            path = self._file(_first_value(rest))
            try:
                read_bytes(path)
                yield f'{name} "{self._mended(path)}"'
            except InputError:  # only the map needs them
                self.missing.append(path.name)
        else:
            self.skipped[name] = None

    def _options(self, text: str) -> Iterator[str]:
        for word, value in PARAMETER.findall(text):
            name = _spelt_out(word, self.option_names, "option") if word else value
            if word and name in _KEPT_OPTIONS:
                yield f"set {name}={value}"
            elif name == "datapath":
                self._folder = self._file(unquoted(value))
            elif not (name == "mode" and unquoted(value).lower().startswith("s")):
                self.skipped[f"set {name}"] = None

    def _checked(self, text: str) -> str:
        """Properties, without those that write files, and with the files that they read named in full."""
        if _LIBRARY.search(text):
            raise InputError("loads a user-written model, which dgjax does not run")
        return _DATA_FILE.sub(self._data_file, _WRITING.sub("", text))

    def _data_file(self, match: re.Match[str]) -> str:
        path, is_binary = self._file(unquoted(match[2])), match[1].lower() in ("sngfile", "dblfile")
        return f'{match[1]}="{path if is_binary else self._mended(path)}"'

    def _mended(self, path: Path) -> Path:
        """A text file with no zero bytes, which OpenDSS may take for the end of a number or a line."""
        if self.scratch is None or not os.path.isfile(path) or b"\0" not in read_bytes(path):  # noqa: PTH113
            return path
        copy = Path(tempfile.mkdtemp(dir=self.scratch)) / path.name
        copy.write_text(read_text(path, self.encoding), encoding="utf-8")
        return copy

    def _file(self, name: str) -> Path:
        """A file as Windows finds it: with backslashes, and in any case."""
        path = self._folder
        for part in Path(name.replace("\\", "/")).parts:
            if not os.path.lexists(path / part) and os.access(path, os.R_OK) and path.is_dir():
                part = next((entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()), part)
            path /= part
        return path


def _lines(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), start=1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if not in_comment and (code := _COMMENT.sub(lambda match: match[1] or "", line).strip()):
            yield number, code
        in_comment = in_comment and "*/" not in line


def _spelt_out(word: str, names: list[str], kind: str) -> str:
    word = unquoted(word).lower()
    if word and (found := word if word in names else next((name for name in names if name.startswith(word)), None)):
        return found
    hint = suggest(word[:40], names)
    raise InputError(f"'{word[:40]}' is not an OpenDSS {kind}.{f' {hint}' if hint.startswith('Did') else ''}")


def _first_value(text: str) -> str:
    if (match := PARAMETER.search(text)) is None:
        raise InputError("names no file")
    return unquoted(match[2])


def unquoted(value: str) -> str:
    return value[1:-1].strip() if value.startswith(tuple("\"'([{")) else value
