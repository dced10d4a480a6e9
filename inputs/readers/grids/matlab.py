"""Works out the assignments in a MATPOWER case file, which is never run as code.

It knows matrices, arithmetic, indexing, a few functions and MATPOWER's column names. Anything
else is refused, since skipping a statement could leave the loads in the wrong unit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import Problems
from evsite.inputs.readers.grids.matlab_tokens import Token, tokens

MOST_CELLS = 5_000_000
MOST_NESTING = 40


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order in which each of these functions returns them.
COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
# Between the brackets of a matrix, these end a row.
ROW_ENDS = (";", "\n", "]")


@dataclass
class Workspace:
    """What a file's statements leave behind. A field is named with its dots, as `mpc.bus`."""

    outputs: list[str] = field(default_factory=list)  # of the file's function
    matrices: dict[str, Floats] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)


class _Refused(Exception):
    """Why a statement is not understood."""


def interpret(file: Path, text: str) -> Workspace:
    reader, problems, lines = _Reader(text), Problems(), text.split("\n")
    while reader.next.kind != "end":
        start = reader.at
        try:
            with np.errstate(all="ignore"):  # a figure that is not finite is refused where used
                reader.statement()
        except _Refused as cause:
            line = reader.tokens[max(start, reader.at - 1)].line
            shown = " ".join(lines[line - 1].split())[:70]
            problems.add(f"{file}: line {line}: cannot use '{shown}': {cause}")
            reader.skip_statement(start)
    problems.raise_any()
    return reader.space


class _Reader:
    """A recursive descent that computes as it goes. Every value is a matrix."""

    def __init__(self, text: str) -> None:
        self.tokens, self.at = tokens(text), 0
        self.space = Workspace()
        self.in_brackets = [False]
        self.extents: list[int] = []  # what `end` means in each open index
        self.row_lines: list[int] = []  # of the last matrix written out

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        token = self.next
        self.at += token.kind != "end"
        return token

    def accept(self, *words: str) -> str | None:
        return self.take().word if self.next.word in words else None

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise _Refused(f"expected '{word}'")

    def skip_statement(self, start: int) -> None:
        self.at, self.in_brackets, self.extents = start, [False], []
        depth = 0
        while (token := self.take()).kind != "end" and (depth > 0 or token.word != "\n"):
            depth += (token.word in ("[", "{")) - (token.word in ("]", "}"))

    def statement(self) -> None:
        if self.accept(";", ",", "\n"):
            return
        if self.accept("function"):
            self.function_line()
        elif self.accept("return"):
            self.at = len(self.tokens) - 2
        elif self.accept("define_constants"):
            for columns in COLUMN_NAMES.values():
                self.name_columns(list(columns), columns)
        elif self.next.word == "[":
            names = self.names()
            self.expect("=")
            if not (function := self.accept(*COLUMN_NAMES)):
                raise _Refused(f"only {', '.join(COLUMN_NAMES)} may give several values")
            self.name_columns(names, COLUMN_NAMES[function])
            self.empty_call()
        elif not self.accept("end", "endfunction"):
            self.assignment()
        if self.next.kind != "end" and not self.accept(";", ",", "\n"):
            raise _Refused(f"'{self.take().word}' is not understood here")

    def function_line(self) -> None:
        if self.space.outputs or self.space.matrices:
            raise _Refused("a case is one function")
        self.space.outputs = self.names() if self.next.word == "[" else [self.take().word]
        self.expect("=")
        while self.next.kind != "end" and self.next.word not in ("\n", ";"):
            self.take()

    def empty_call(self) -> None:
        if self.accept("("):
            self.expect(")")

    def names(self) -> list[str]:
        self.expect("[")
        names = []
        while self.next.kind == "name" or self.next.word == "~":
            names.append(self.take().word)
            self.accept(",")
        self.expect("]")
        return names

    def name_columns(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.space.matrices[name] = np.array([[float(number)]])

    def assignment(self) -> None:
        name = self.take()
        if name.kind != "name" or self.next.word not in ("=", "("):
            raise _Refused("only assignments of numbers and arithmetic are understood")
        if self.next.word == "(":
            matrix = self.variable(name.word).copy()
            cells = self.cells(matrix)
            self.expect("=")
            value = self.expression()
            lined_up = [n for n in value.shape if n != 1] == [n for n in cells.shape if n != 1]
            if value.size != 1 and not lined_up:
                raise _Refused("the two sides differ in size")
            matrix.flat[cells.ravel()] = value.ravel()
            self.space.matrices[name.word] = matrix
            return
        self.expect("=")
        if self.next.kind == "text" or self.next.word == "{":
            self.space.texts[name.word] = self.texts()
            self.space.matrices.pop(name.word, None)
        else:
            self.row_lines = []
            self.space.matrices[name.word] = self.expression()
            self.space.row_lines[name.word] = self.row_lines

    def texts(self) -> list[str]:
        """One text, such as a version, or a list of them."""
        found = [self.take()]
        if found[0].word == "{":
            while self.next.kind in ("text", "number") or self.next.word in (",", ";", "\n"):
                found.append(self.take())
            self.expect("}")
        return [token.word.strip("'\" ") for token in found if token.kind in ("text", "number")]

    def variable(self, name: str) -> Floats:
        if name not in self.space.matrices:
            raise _Refused(f"'{name}' is neither a number set above nor a known function")
        return self.space.matrices[name]

    def expression(self, in_brackets: bool = False) -> Floats:
        if len(self.in_brackets) > MOST_NESTING:
            raise _Refused("it is nested too deeply")
        self.in_brackets.append(in_brackets)
        parts = [self.sum()]
        while self.accept(":"):
            parts.append(self.sum())
        self.in_brackets.pop()
        return parts[0] if len(parts) == 1 else _range(parts)

    def sum(self) -> Floats:
        value = self.product()
        while not self.starts_a_value() and (sign := self.accept("+", "-")):
            value = _apply(sign, value, self.product())
        return value

    def starts_a_value(self) -> bool:
        """[1 -2] is two values, but [1 - 2] and [1-2] are one."""
        following = self.tokens[self.at + 1]
        return self.in_brackets[-1] and self.next.after_gap and not following.after_gap

    def product(self) -> Floats:
        value = self.signs() * self.power()
        while sign := self.accept("*", "/", ".*", "./"):
            value = _apply(sign, value, self.signs() * self.power())
        return value

    def signs(self) -> float:
        factor = 1.0
        while sign := self.accept("+", "-"):
            factor *= -1 if sign == "-" else 1
        return factor

    def power(self) -> Floats:
        value = self.operand()
        while sign := self.accept("^", ".^", "'", ".'"):
            value = value.T if "'" in sign else _apply(sign, value, self.signs() * self.operand())
        return value

    def operand(self) -> Floats:
        token = self.take()
        if token.kind == "number":
            return np.array([[float(token.word.lower().replace("d", "e"))]])
        if token.word == "(":
            return self.to_closing()
        if token.word == "[":
            return self.matrix()
        if token.kind != "name":
            raise _Refused(f"expected a number, not {token.word or 'the end of the file'!r}")
        if token.word == "end" and self.extents:
            return np.array([[float(self.extents[-1])]])
        if token.word not in self.space.matrices:
            if token.word in CONSTANTS:
                return np.array([[CONSTANTS[token.word]]])
            if token.word in FUNCTIONS:
                self.expect("(")
                return FUNCTIONS[token.word](self.to_closing())
        value = self.variable(token.word)
        if self.next.word == "(" and not (self.in_brackets[-1] and self.next.after_gap):
            return np.asarray(value.ravel()[self.cells(value)])
        return value

    def to_closing(self) -> Floats:
        value = self.expression()
        self.expect(")")
        return value

    def cells(self, matrix: Floats) -> Ints:
        """The flat positions that `(rows, columns)` picks."""
        self.expect("(")
        rows = self.index(matrix.shape[0])
        if not self.accept(","):
            raise _Refused("an index needs both rows and columns")
        columns = self.index(matrix.shape[1])
        self.expect(")")
        _within_limit(len(rows) * len(columns))
        return np.asarray(rows[:, None] * matrix.shape[1] + columns)

    def index(self, extent: int) -> Ints:
        if self.accept(":"):
            return np.arange(extent)
        self.extents.append(extent)
        picked = self.expression().ravel(order="F")
        self.extents.pop()
        if not ((picked >= 1) & (picked <= extent) & (picked == picked.round())).all():
            raise _Refused(f"an index is not a whole number from 1 to {extent}")
        return picked.astype(np.int64) - 1

    def matrix(self) -> Floats:
        rows: list[Floats] = []
        lines, cells = [], 0
        while not self.accept("]"):
            if self.accept(";", "\n"):
                continue
            lines.append(self.next.line)
            parts = []
            while self.next.word not in ROW_ENDS:
                parts.append(self.expression(in_brackets=True))
                _within_limit(cells := cells + parts[-1].size)
                if not (self.accept(",") or self.next.after_gap or self.next.word in ROW_ENDS):
                    raise _Refused(
                        f"expected a space or ']', not {self.take().word or 'the end'!r}"
                    )
            if len({len(part) for part in parts}) > 1:
                raise _Refused("the parts of a row differ in height")
            rows.append(np.hstack(parts))
            if (width := rows[-1].shape[1]) != rows[0].shape[1]:
                raise _Refused(f"this row has {width} values, and the first has {rows[0].shape[1]}")
        self.row_lines = lines
        return np.vstack(rows) if rows else np.zeros((0, 0))


def _within_limit(cells: float) -> None:
    if not cells <= MOST_CELLS:
        raise _Refused(f"it makes more than {MOST_CELLS:,} numbers")


def _apply(sign: str, left: Floats, right: Floats) -> Floats:
    one_left, one_right = left.size == 1, right.size == 1
    by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_element.get(sign, True):
        raise _Refused(f"'{sign}' is matrix algebra here; '.{sign}' works value by value")
    try:
        _within_limit(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    except ValueError:
        raise _Refused(f"the two sides of '{sign}' differ in size") from None
    return np.asarray(OPERATORS[sign[-1]](left, right))


def _range(parts: list[Floats]) -> Floats:
    if len(parts) > 3 or any(part.size != 1 or not np.isfinite(part).all() for part in parts):
        raise _Refused("a range is first:last or first:step:last")
    first, last = parts[0].item(), parts[-1].item()
    step = parts[1].item() if len(parts) == 3 else 1.0
    steps = max((last - first) / step, -1) if step else -1
    _within_limit(steps)
    return first + step * np.arange(math.floor(steps + 1e-10) + 1, dtype=float)[None]
