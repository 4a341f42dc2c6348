"""Runs a script's commands, and keeps what they state. OpenDSS itself cannot tell a stated value from a default."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dgjax.formats.opendss.script import PARAMETER, unquoted

_RATED_BY_DEFAULT = ("line", "linecode")  # at 400 A, which says nothing about the conductor
_DEFAULT_V_MIN_PU = 0.95


class Stated:
    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._names: dict[str, list[str]] = {}  # each class's properties, in OpenDSS's order
        self.options: dict[str, str] = {}
        self.objects: defaultdict[str, dict[str, str]] = defaultdict(dict)  # by full name: each property's last value

    def run(self, command: str) -> None:
        verb, _, rest = command.partition(" ")
        first = PARAMETER.search(rest)
        if (
            verb == "new"
            and first
            and unquoted(first[2]).lower().rpartition(".")[0].split(".")[0] in ("", *_RATED_BY_DEFAULT)
        ):
            self._new_unrated(first[0], rest[first.end() :])
            return
        self._dss.Text.Command(command)
        if verb == "clear":
            self.objects.clear()
            self.options.clear()
        elif verb == "set" and first:
            self._record_option(first[1], unquoted(first[2]))
        elif verb in ("new", "edit", "batchedit") and first:
            self._record(rest[first.end() :], unquoted(first[2]) if verb == "batchedit" else None)
        elif verb in ("more", "m", "~"):
            self._record(rest)
        elif (assigned := PARAMETER.match(command)) and assigned[1]:  # Load.a.kw=10
            self._record(assigned[1].rpartition(".")[2] + command[assigned.end(1) :])

    def _new_unrated(self, name: str, properties: str) -> None:
        """Start from no rating, so that OpenDSS's own rules carry a stated one through codes, copies and edits."""
        self._dss.Text.Command(f"new {name}")
        made = self._dss.Element.Name()
        if made.partition(".")[0].lower() in _RATED_BY_DEFAULT and made not in self.objects:
            self._dss.Text.Command("more normamps=0")
        self.run(f"more {properties.lstrip(' ,')}")

    def _record_option(self, name: str, value: str) -> None:
        if name == "normvminpu":  # put back, as OpenDSS will not solve with it below the emergency limit
            value = str(self._dss.Settings.NormVminpu())
            self._dss.Settings.NormVminpu(_DEFAULT_V_MIN_PU)
        self.options[name] = str(self._dss.Settings.NormVmaxpu()) if name == "normvmaxpu" else value

    def _record(self, properties: str, pattern: str | None = None) -> None:
        name = self._dss.Element.Name()
        kind = name.partition(".")[0]
        if pattern and pattern.partition(".")[0].lower() != kind.lower():
            return  # the batch is of a class that has no objects
        if kind not in self._names:
            self._names[kind] = [each.lower() for each in self._dss.Element.AllPropertyNames()]
        self.objects[f"{kind}.{pattern.partition('.')[2]}" if pattern else name].update(
            _named(properties, self._names[kind])
        )


def _named(properties: str, names: list[str]) -> Iterator[tuple[str, str]]:
    """A name may be cut short, and a value with none belongs to the property after the last."""
    at = -1
    for word, value in PARAMETER.findall(properties):
        word = word.lower()
        if word in names:
            at = names.index(word)
        else:
            at = next((k for k, name in enumerate(names) if name.startswith(word)), len(names)) if word else at + 1
        if at < len(names) or word:
            yield names[at] if at < len(names) else word, unquoted(value)[:100]
