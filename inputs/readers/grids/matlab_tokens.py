"""The words of a MATLAB file."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""
    (?P<gap>[^\S\n]+|[%\#][^\n]*|\.\.\.[^\n]*\n?)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    |(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")
    |(?P<sign>\.[*/^']|[\s\S])
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, name, text, sign, or end
    word: str
    line: int
    after_gap: bool  # between brackets, a space can part two values


def tokens(text: str) -> list[Token]:
    """Comments and continued lines are gaps. The list closes with two tokens of kind `end`."""
    found, line, after_gap = [], 1, False
    for match in _TOKEN.finditer(_without_block_comments(text)):
        kind, word = str(match.lastgroup), match[0]
        if kind != "gap":
            found.append(Token(kind, word, line, after_gap))
        after_gap = kind == "gap"
        line += word.endswith("\n")
    return [*found, *[Token("end", "", line, False)] * 2]


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
