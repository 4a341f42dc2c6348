"""The variables that a MATLAB file would leave behind.

A statement that cannot be followed spoils what it may have changed. That is an error only when a spoilt variable is
asked for, so plotting code or a cell array of names does no harm.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_CELLS, MAX_VARIABLES
from dgjax.formats.matlab.expressions import NAME, subscripts
from dgjax.formats.matlab.functions import CannotFollowError
from dgjax.formats.matlab.literals import value_of
from dgjax.formats.matlab.parts import with_part, without_part
from dgjax.formats.matlab.script_statements import Statement, statements


def _numbered(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's index functions return, in their order.
INDICES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX "
        "MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN QC1MAX "
        "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}
_BLOCKS = {"if", "for", "parfor", "while", "switch", "try"}
_BLOCK_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_BLOCK_PARTS = {"else", "elseif", "case", "otherwise", "catch"}
_HARMLESS = re.compile(
    r"clc|clear|clearvars|close|format|tic|toc|disp|display|fprintf|warning|figure|plot|bar|stem|subplot|hold|grid|"
    r"title|[xy]label|[xy]lim|axis|legend|break|continue|global|runpf|savecase"
)
_MOST_WORK = 5 * MAX_CELLS
_EQUALS = re.compile(r"(?<![~<>=!])=(?!=)")


class Workspace:
    def __init__(self, text: str, file: object) -> None:
        self.outputs: list[str] = []  # of the file's function
        self._file = file
        self._values: dict[str, Floats | InputError] = {}
        self._work = self._blocks = 0
        self._doubt, self._has_ended = "", False
        try:
            self.follow(statements(text), is_start=True)
        except InputError as error:
            raise InputError(error.cause, file=file, place=error.place) from None

    @classmethod
    def holding(cls, matrices: Mapping[str, Floats]) -> "Workspace":
        workspace = cls("", None)
        workspace._values.update(matrices)
        return workspace

    @property
    def names(self) -> list[str]:
        return list(self._values)

    @property
    def is_certain(self) -> bool:
        """Whether the next statement runs, and runs once."""
        return not (self._blocks or self._doubt or self._has_ended)

    def get(self, name: str) -> Floats | None:
        value = self._values.get(name, self._values.get(name.partition(".")[0]) if "." in name else None)
        if isinstance(value, InputError):
            raise InputError(value.cause, file=self._file, place=value.place)
        return value if name in self._values else None

    def follow(self, script: Iterable[Statement], is_start: bool) -> None:
        for count, statement in enumerate(() if self._has_ended else script, start=not is_start):
            self._work += len(self._values)
            if self._work > _MOST_WORK or len(self._values) > MAX_VARIABLES:
                cause = f"is beyond the limit of {MAX_VARIABLES:,} variables and {_MOST_WORK:,} computed numbers"
                raise InputError(cause, place=f"line {statement.line}")
            word = re.split(r"\W", statement.text, maxsplit=1)[0]
            if (word == "function" and count) or (word == "return" and not self._blocks):
                self._has_ended = True
                return
            if word == "function":
                self.outputs = re.findall(NAME, statement.text.rpartition("=")[0])[1:]
            elif word == "return":
                self._doubt = f"it runs only if line {statement.line} does not return"
            elif word in _BLOCKS | _BLOCK_ENDS | _BLOCK_PARTS:
                self._blocks = max(0, self._blocks + (word in _BLOCKS) - (word in _BLOCK_ENDS))
                is_loop = word in ("for", "parfor")
                if len(_EQUALS.findall(statement.text)) > is_loop:
                    self._spoil(self.names, statement, "it shares a line with a loop or a condition")
                elif is_loop:
                    self._spoil(re.findall(NAME, statement.text)[1:2], statement, "it is a loop")
            else:
                self._run(statement, word, "it is inside a loop or a condition" if self._blocks else self._doubt)

    def _run(self, statement: Statement, word: str, doubt: str) -> None:
        text = statement.text
        if equals := _EQUALS.search(text):
            self._assign(statement, text[: equals.start()].strip(), text[equals.end() :].strip(), doubt)
        elif word == "define_constants":
            for indices in INDICES.values():
                self._set_indices(list(indices), indices)
        elif not (_HARMLESS.fullmatch(word) or self._only_shows(text)):
            self._spoil(self.names, statement, "it may change the data")

    def _only_shows(self, text: str) -> bool:
        shown = re.fullmatch(rf"({NAME})(\([^()]*\))?", text)
        return shown is not None and any(f"{name}.".startswith(f"{shown[1]}.") for name in self._values)

    def _assign(self, statement: Statement, target: str, source: str, doubt: str) -> None:
        names = re.findall(NAME, target)
        several = target.startswith("[")
        try:
            if doubt or not (several or re.match(NAME, target)):
                raise CannotFollowError(doubt or "it is not an assignment to a variable")
            if several:
                if (indices := INDICES.get(source.removesuffix("()"))) is None:
                    raise CannotFollowError("it calls a function that dgjax does not run")
                self._set_indices(re.findall(rf"{NAME}|~", target), indices)
            else:
                self._set(names[0], target.removeprefix(names[0]).strip(), source, statement.line)
        except CannotFollowError as reason:
            self._spoil(names, statement, str(reason), only_first=not several)
        except InputError as error:
            self._replace(names[0], error)

    def _set_indices(self, names: list[str], indices: dict[str, int]) -> None:
        for name, number in zip(names, indices.values(), strict=False):
            self._values[name] = np.full((1, 1), float(number))

    def _set(self, name: str, subscript: str, source: str, line: int) -> None:
        value = value_of(source, line, self.get)
        if subscript:
            value = self._with_part(name, subscript, value, deleting=source.startswith("[") and not value.size)
        self._replace(name, value)
        self._work += value.size

    def _with_part(self, name: str, subscript: str, value: Floats, deleting: bool) -> Floats:
        if (matrix := self.get(name)) is None:
            matrix = np.zeros((0, 0))
        picked = subscripts(subscript, matrix, self.get)
        return without_part(matrix, picked) if deleting else with_part(matrix, picked, value)

    def _spoil(self, names: list[str], statement: Statement, reason: str, only_first: bool = False) -> None:
        shown = " ".join(statement.text[:200].split())[:60]
        error = InputError(
            f"cannot follow `{shown}`: {reason}. Write out its result in numbers.", place=f"line {statement.line}"
        )
        names = names[:1] if only_first else names
        for name in {*names} & {known.partition(".")[0] for known in self._values if "." in known}:
            self._replace(name, error)
        self._values |= dict.fromkeys(names, error)

    def _replace(self, name: str, value: Floats | InputError) -> None:
        """Set a variable, which also does away with any fields that it had."""
        if "." not in name:
            for field in [known for known in self._values if known.startswith(f"{name}.")]:
                self._values[field] = value if isinstance(value, InputError) else InputError(f"'{name}' is replaced")
        self._values[name] = value
