"""A master file and all that it redirects to, as one run of commands with their whole names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_REDIRECT_DEPTH, MAX_SCRIPT_LINES, MAX_SCRIPT_REDIRECTS
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.grids.opendss.engine import vocabulary
from evsite.inputs.readers.grids.opendss.script import allowed
from evsite.inputs.readers.grids.opendss.script.files import Files
from evsite.inputs.readers.grids.opendss.words import Word, lines_of, words_of
from evsite.inputs.schema.base import Source

SCRIPT_SUFFIXES = (".dss", ".txt")
# A file of any other name is taken for a script only if it starts with one of these.
OPENING_COMMANDS = ("new", "edit", "batchedit", "clear", "clearall", "redirect", "compile")


class Statement(NamedTuple):
    place: str  # the file and the line
    command: str
    words: list[Word]
    folders: tuple[Path, ...]  # in which its files are looked for


class Walk:
    """It follows redirects, and puts in the script's variables."""

    def __init__(self, source: Source, files: Files) -> None:
        self._source, self._files, self._folder = source, files, files.master.parent
        self._lines = self._redirects = 0
        self._variables: dict[str, Word] = {}

    def __iter__(self) -> Iterator[Statement]:
        return self._statements((self._files.master,))

    def _statements(self, chain: tuple[Path, ...]) -> Iterator[Statement]:
        file, is_vouched = chain[-1], len(chain) == 1 or chain[-1].suffix.lower() == ".dss"
        for place, words in self._lines_in(file):
            folders = (self._folder, file.parent, self._files.master.parent)
            statement = self._named(Statement(place, "", words, folders))
            if not (is_vouched or _can_open(statement, file)):
                raise InputError(f"{place}: is not how an OpenDSS script starts")
            is_vouched = True
            if statement.command in ("redirect", "compile"):
                yield from self._redirect(statement, chain)
            elif statement.command == "var":
                self._variables |= {word.name: word for word in statement.words if word.name}
            elif statement.command == "cd" and statement.words:
                self._folder = self._files.folder(statement.words[0].value, folders, place)
            else:
                yield statement

    def _lines_in(self, file: Path) -> Iterator[tuple[str, list[Word]]]:
        text = _text_of(self._source.model_copy(update={"file": file}))
        self._lines += text.count("\n") + 1
        if self._lines > MAX_SCRIPT_LINES:
            raise InputError(f"{file}: with it, the script runs past {MAX_SCRIPT_LINES:,} lines")
        for number, line in lines_of(text):
            if words := words_of(re.sub(r"^\s*~", "~ ", line)):
                yield f"{file}: line {number}", words

    def _named(self, statement: Statement) -> Statement:
        first, *rest = (self._substituted(word, statement.place) for word in statement.words)
        if first.name and first.name != "command":  # as in `Line.a.length=2`
            target, _, name = first.name.rpartition(".")
            words = [first._replace(name=name), *rest]
            if target:
                return statement._replace(command="edit", words=[Word("", target), *words])
            return statement._replace(command="more", words=words)
        if (command := vocabulary().command(first.value)) is None:
            raise InputError(f"{statement.place}: does not start with a command of OpenDSS")
        return statement._replace(command="more" if command in ("~", "m") else command, words=rest)

    def _substituted(self, word: Word, place: str) -> Word:
        if not word.value.startswith("@"):
            return word
        name = word.value.partition("^" if "^" in word.value else ".")[0]
        if (known := self._variables.get(name.lower())) is None:
            return word  # the engine has some of its own, which commands that are skipped use
        whole = Word("", known.value + word.value[len(name) :], known.quote)
        self._files.count_bytes(len(whole.value), place)
        if words_of(whole.text) != [whole]:
            raise InputError(f"{place}: {name}: does not make one value of {whole.text[:60]}")
        return whole._replace(name=word.name)

    def _redirect(self, statement: Statement, chain: tuple[Path, ...]) -> Iterator[Statement]:
        place, command, words, folders = statement
        if not words:
            raise InputError(f"{place}: {command} names no file")
        file = self._files.need([words[0].value, f"{words[0].value}.dss"], folders, place)
        self._redirects += 1
        if any(file.samefile(earlier) for earlier in chain):
            circle = " → ".join(one.name for one in (*chain, file))
            raise InputError(f"{place}: the redirects go in a circle: {circle}")
        if len(chain) > MAX_REDIRECT_DEPTH:
            raise InputError(
                f"{place}: the redirects are nested more than {MAX_REDIRECT_DEPTH} deep"
            )
        if self._redirects > MAX_SCRIPT_REDIRECTS:
            raise InputError(f"{place}: the script redirects over {MAX_SCRIPT_REDIRECTS:,} times")
        before, self._folder = self._folder, file.parent
        yield from self._statements((*chain, file))
        self._folder = before if command == "redirect" else file.parent


def _can_open(first: Statement, file: Path) -> bool:
    """A file of settings could pass for commands, and then be quoted, or copied into a result."""
    if first.command == "edit":
        kind = first.words[0].value.partition(".")[0].lower() if first.words else ""
        return kind in allowed.KNOWN_CLASSES
    if file.suffix.lower() in SCRIPT_SUFFIXES:
        return first.command != "more"
    return first.command in OPENING_COMMANDS


def _text_of(source: Source) -> str:
    """Old scripts have stray bytes in their comments, which need not be decoded."""
    try:
        return read_text(source)
    except InputError as error:
        if "code page" not in str(error):
            raise
        text = read_bytes(source.file).decode("latin-1").replace("\r\n", "\n").replace("\r", "\n")
        words = (word for _, line in lines_of(text) for word in words_of(line))
        if not all((word.name + word.value).isascii() for word in words):
            raise
        return text
