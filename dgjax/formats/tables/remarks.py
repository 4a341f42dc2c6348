"""Values stated beside the tables: in titles and notes, on a sheet of settings, or in a script's variables."""

import re
from dataclasses import dataclass, field

from dgjax.errors import some_of
from dgjax.formats.flags import flag
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.tables.ledger import Report

_FIGURE = r"(\d+(?:[.,]\d{1,2}|\.\d+)?)(?![\d^²]|[.,]\d)"
_PER_UNIT = r"([01][.,]\d+|1)(?![\d.,]| ?kv)"
_IS = r"(?:\W{0,4}| (?:is|of|at) )"
# By the option that says the same: how it is written, and what to call it.
_STATEMENTS = {
    "kv": (
        rf"(?:(?:base[ _]?kv|kv[ _]?base|\bkvb\b|voltage \(kv\))\W{{0,4}}{_FIGURE}|^kv = {_FIGURE}"
        rf"|(?<![\d.,/])(?<!/ ){_FIGURE} ?kv\b)(?!\W{{0,3}}(?:l-?n\b|(?:line|phase).(?:to.)?(?:neutral|ground|earth)))",
        "The voltage, {} kV,",
    ),
    "base_mva": (
        rf"(?:base[ _]?mva|mva[ _]?base|\bmvab\b|base power \(mva\))\W{{0,4}}{_FIGURE}"
        rf"|base\w*(?: power)?\W{{1,4}}{_FIGURE} ?mva|{_FIGURE} ?mva base",
        "The base, {} MVA,",
    ),
    "frequency_hz": (r"\b(50|60) ?hz\b|frequency(?: \(hz\))?\W{1,4}(50|60)\b", "The frequency, {} Hz,"),
    "load_power_factor": (
        rf"(?:power[ _]factor|\bpf\b|cos ?(?:phi|φ)){_IS}{_PER_UNIT}(?!\W{{0,3}}lead)",
        "The loads' power factor, {},",
    ),
    "source_pu": (
        rf"(?:source|slack|swing|substation)(?: bus)?[ _]voltage(?: \(p\.?u\.?\))?{_IS}{_PER_UNIT}(?: ?p\.?u)?",
        "The source's voltage, {} pu,",
    ),
}
_PATTERNS = {name: re.compile(pattern) for name, (pattern, _) in _STATEMENTS.items()}
_A_VALUE = re.compile(r"[a-z)\]] ?[=:] ?[-+±.]?\d|\d ?(%|[km]?(v|w|va|var|a)\b|p\.?u\b|hz|ohm)|\d[.,]\d|^\D+ \d+$")
_BEARS = re.compile(r"v_?m(in|ax)|limit|rating|ampacity|scal(e|ing)|multipl|factor|(source|slack|substation).*volt")
_BY_PHASE = re.compile(r"per.phase|single.phase|each phase")


@dataclass
class Remarks:
    titles: list[str]  # around the tables that are read
    others: list[str]  # further away, so they count only where the titles are silent
    options: ReadOptions
    report: Report
    _asked: set[str] = field(default_factory=set)

    def value(self, option: str) -> float | None:
        """The option's value, or else the one value that the file states for it."""
        is_first, given, stated = option not in self._asked, getattr(self.options, option), self.stated(option)
        self._asked.add(option)
        if is_first and stated and given != stated:
            what = _STATEMENTS[option][1].format(f"{stated:g}")
            if given:
                self.report.warnings.append(f"{what} which the file states, gives way to {flag(option)} {given:g}.")
            else:
                self.report.notes.append(
                    f"{what} is taken from {'a title' if self._found(option, self.titles) else 'the file'}."
                )
        return given or stated

    def stated(self, option: str) -> float | None:
        found = self._found(option, self.titles) or self._found(option, self.others)
        return found.pop() or None if len(found) == 1 else None

    def _found(self, option: str, texts: list[str]) -> set[float]:
        matches = (groups for text in texts for groups in _PATTERNS[option].findall(text[:1000].lower()))
        return {float("".join(groups).replace(",", ".")) for groups in matches}

    def account_for_the_rest(self, has_phases: bool) -> None:
        """Quote each remark that states a value which was not used, and name each option that was not needed."""
        for option in ("base_mva", "frequency_hz", "load_power_factor"):
            if getattr(self.options, option) and option not in self._asked:
                self.report.notes.append(f"{flag(option)} has no effect, as no value that was read depends on it.")
        used = [_PATTERNS[option] for option in self._asked if self.stated(option)]
        bearing, plain = [], []
        for text in dict.fromkeys(self.titles + self.others):
            rest = text[:1000].lower()
            for pattern in used:
                rest = pattern.sub("", rest)
            is_by_phase = not has_phases and _BY_PHASE.search(rest) and re.search(r"load|kw|mw|power|values", rest)
            if is_by_phase or (_A_VALUE.search(rest) and _BEARS.search(rest)):
                bearing.append(f"'{text[:120]}'")
            elif _A_VALUE.search(rest) and not re.fullmatch(r"\W*(table|sheet|page|feeder|case|rev\w*)\W+\d+", rest):
                plain.append(f"'{text[:60]}'")
        if bearing:
            self.report.warnings.append(f"What these remarks state is not applied: {some_of(bearing)}.")
        if plain:
            self.report.notes.append(f"The values in these remarks are not used: {some_of(plain)}.")
