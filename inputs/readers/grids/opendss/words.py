"""The words of a line of OpenDSS, as the engine's own parser finds them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(
    rf"{re.escape(start)}[^{re.escape(end)}]*{re.escape(end)}?" for start, end in CLOSERS.items()
)
_WORD = re.compile(rf" *({_QUOTED}|(?:[^ ,=!/]|/(?!/))*) *([,=]?)")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f]")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"


class Word(NamedTuple):
    name: str  # in lower case; blank where the position says what the value is for
    value: str
    quote: str = ""  # only a value in quotes or brackets can be an array, or arithmetic

    @property
    def text(self) -> str:
        return self.quote + self.value + CLOSERS.get(self.quote, "")

    @property
    def is_yes(self) -> bool:
        return self.value.strip().lower().startswith(("y", "t"))


def words_of(line: str) -> list[Word]:
    """Up to a comment, or to a blank value, at which the engine stops too."""
    words: list[Word] = []
    name = None
    for text, ending in _WORD.findall(_CONTROLS.sub(" ", line)):
        quote = text[0] if text[:1] in CLOSERS else ""
        value = text[1:].removesuffix(CLOSERS[quote]) if quote else text
        if ending == "=" and name is None:
            name = value.lower()
        elif value:
            words.append(Word(name or "", value, quote))
            name = None
        else:
            break
    return words


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers, and without block comments, which count only at a line's start."""
    is_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        is_comment = is_comment or line.lstrip().startswith("/*")
        if not is_comment:
            yield number, line
        is_comment = is_comment and "*/" not in line


def quoted(name: str) -> str:
    """A name as one word, whatever it holds."""
    for start, end in CLOSERS.items():
        if end not in name and not _CONTROLS.search(name):
            return start + name + end
    raise ValueError(f"no quotes of OpenDSS can hold the name {name!r}")


def number_in(text: str) -> float | None:
    return float(text) if re.fullmatch(_NUMBER, text.strip()) else None


def items_in(array: str) -> list[str]:
    """Of a value that is a list."""
    return re.findall(r"[^][,\s\"']+", array)


def by_abbreviation(names: Sequence[str]) -> dict[str, int]:
    """A whole name means itself, and any start of one means the first that starts so."""
    found = {name.lower(): position for position, name in enumerate(names)}
    for position, name in enumerate(names):
        for size in range(1, len(name)):
            found.setdefault(name[:size].lower(), position)
    return found
