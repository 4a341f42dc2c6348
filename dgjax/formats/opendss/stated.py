"""Runs a script's commands, and keeps what they state. OpenDSS itself cannot tell a stated value from a default."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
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
        self.unmatched: list[str] = []  # what a command names and OpenDSS passes over, as there is no such object
        self.cleared = 0  # earlier circuits

    def run(self, command: str) -> None:
        verb, _, rest = command.partition(" ")
        first = PARAMETER.search(rest)
        target, properties = (unquoted(first[2]), rest[first.end() :]) if first else ("", "")
        if verb == "clear":
            self.cleared += self._dss.Basic.NumCircuits()
            self.objects.clear()
            self.options.clear()
        if verb == "new" and first and target.partition(".")[0].lower() in _RATED_BY_DEFAULT:
            self._new_unrated(first[0], properties)
            return
        self._dss.Text.Command(command)
        if not self._dss.Basic.NumCircuits():
            return  # shapes and curves may come first
        if verb == "set" and first:
            self._record_option(first[1], target)
        elif verb in ("edit", "enable", "disable") and not self._is_active(target):
            self.unmatched.append(target)
        elif verb in ("new", "edit"):
            self._record(properties)
        elif verb == "batchedit":
            self._record_batch(target, properties)
        elif verb in ("more", "m", "~"):
            self._record(rest)
        elif (assigned := PARAMETER.match(command)) and assigned[1]:  # Load.a.kw=10
            self._record(assigned[1].rpartition(".")[2] + command[assigned.end(1) :])

    def _is_active(self, target: str) -> bool:
        """Whether the last command found its object. A wildcard or a variable is taken on trust."""
        return bool(set(target) & set("*@")) or self._dss.Element.Name().lower() == target.lower()

    def _new_unrated(self, name: str, properties: str) -> None:
        """Start from no rating, so that OpenDSS's own rules carry a stated one through codes, copies and edits."""
        self._dss.Text.Command(f"new {name}")
        if self._dss.Element.Name() not in self.objects:
            self._dss.Text.Command("more normamps=0")
        self.run(f"more {properties.lstrip(' ,')}")

    def _record_option(self, name: str, value: str) -> None:
        if name == "normvminpu":  # put back, as OpenDSS will not solve with it below the emergency limit
            value = str(self._dss.Settings.NormVminpu())
            self._dss.Settings.NormVminpu(_DEFAULT_V_MIN_PU)
        self.options[name] = str(self._dss.Settings.NormVmaxpu()) if name == "normvmaxpu" else value

    def _record_batch(self, target: str, properties: str) -> None:
        kind, _, pattern = target.partition(".")
        active = self._dss.Element.Name().partition(".")[0]
        names = self._dss.ActiveClass.AllNames() if active.lower() == kind.lower() else []
        with suppress(re.error):  # OpenDSS's dialect differs a little
            names = [name for name in names if re.search(pattern, name, re.IGNORECASE)]
        self.unmatched += [] if names else [target]
        for name in names:
            self._record(properties, f"{active}.{name}")

    def _record(self, properties: str, name: str | None = None) -> None:
        name = name or self._dss.Element.Name()
        kind = name.partition(".")[0]
        if kind not in self._names:
            self._names[kind] = [each.lower() for each in self._dss.Element.AllPropertyNames()]
        stated = self.objects[name]
        for key, value in _named(properties, self._names[kind]):
            stated.update(self.objects.get(f"{kind}.{value.lower()}", {}) if key == "like" else {key: value})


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
