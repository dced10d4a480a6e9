"""A master file and all that it redirects to, as one run of commands with their whole names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from evsite.inputs.errors import InputError, listing
from evsite.inputs.limits import MAX_REDIRECT_DEPTH, MAX_SCRIPT_LINES
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.readers.files.text import read_text as read_strictly
from evsite.inputs.readers.grids.opendss.engine import vocabulary
from evsite.inputs.readers.grids.opendss.script.paths import find, names_in_a_copy, steps_of
from evsite.inputs.readers.grids.opendss.words import Word, lines_of, words_of
from evsite.inputs.schema.base import Source


class Statement(NamedTuple):
    place: str  # the file and the line
    command: str
    words: list[Word]
    folders: tuple[Path, ...]  # in which its files are looked for


class Walk:
    """It remembers the files that it finds."""

    def __init__(self, source: Source) -> None:
        master = source.file.resolve()  # as a case does, so a link's files lie beside its target
        self._source, self.master = source, master
        self._folder, self._lines = master.parent, 0
        self._variables: dict[str, Word] = {}
        self._moved: list[str] = []
        self._files, self._tops = {master: None}, {master.parent}

    def __iter__(self) -> Iterator[Statement]:
        return self._statements((self.master,))

    def bundle(self) -> dict[str, Path]:
        """The files so far, the master first, by their paths in a folder of copies."""
        files = list(self._files)
        return dict(zip(names_in_a_copy(files, list(self._tops)), files, strict=True))

    def keep(self, file: Path) -> None:
        self._files[file] = None

    @property
    def notes(self) -> list[str]:
        what = "These paths are of another place, so the files beside the script are read"
        return [f"{what}: {listing(dict.fromkeys(self._moved), 4)}."] * bool(self._moved)

    def look_for(self, statement: Statement, *names: str) -> Path | None:
        for name in names:
            found = find(name, statement.folders, statement.place)
            if found and not found.path.is_dir():
                if found.is_moved:
                    self._moved.append(name)
                self._tops.add(found.top)
                self.keep(found.path)
                return found.path
        return None

    def need(self, statement: Statement, *names: str) -> Path:
        if (file := self.look_for(statement, *names)) is None:
            raise InputError(
                f"{statement.place}: there is no file '{names[0]}' in {statement.folders[0]}"
            )
        return file

    def _statements(self, chain: tuple[Path, ...]) -> Iterator[Statement]:
        file = chain[-1]
        for number, line in lines_of(_text_of(self._source.model_copy(update={"file": file}))):
            place, self._lines = f"{file}: line {number}", self._lines + 1
            if self._lines > MAX_SCRIPT_LINES:
                raise InputError(f"{place}: the script runs past {MAX_SCRIPT_LINES:,} lines")
            if not (words := words_of(re.sub(r"^\s*~", "~ ", line))):
                continue
            folders = (self._folder, file.parent, self.master.parent)
            statement = self._named(Statement(place, "", words, folders))
            if statement.command in ("redirect", "compile"):
                yield from self._redirect(statement, chain)
            elif statement.command == "var":
                self._variables |= {word.name: word for word in statement.words if word.name}
            elif statement.command == "cd" and statement.words:
                self._change_folder(statement)
            else:
                yield statement

    def _change_folder(self, statement: Statement) -> None:
        name = statement.words[0].value
        if found := find(name, statement.folders, statement.place):
            self._folder = found.path
            self._tops.add(found.top)
        else:  # a copy lacks the folders from which nothing is read
            for step in steps_of(name):
                self._folder = self._folder.parent if step == ".." else self._folder / step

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
        name = re.split(r"\^" if "^" in word.value else r"\.", word.value)[0]
        if name.lower() not in self._variables:
            return word  # the engine has some of its own, which commands that are skipped use
        known = self._variables[name.lower()]
        value = known.value + word.value[len(name) :]
        if words_of(text := known._replace(value=value).text) != [Word("", value, known.quote)]:
            raise InputError(f"{place}: {name}: does not make one value of {text[:60]}")
        return Word(word.name, value, known.quote)

    def _redirect(self, statement: Statement, chain: tuple[Path, ...]) -> Iterator[Statement]:
        if not statement.words:
            raise InputError(f"{statement.place}: {statement.command} names no file")
        name, before = statement.words[0].value, self._folder
        file = self.need(statement, name, f"{name}.dss")
        if any(file.samefile(earlier) for earlier in chain):
            circle = " → ".join(one.name for one in (*chain, file))
            raise InputError(f"{statement.place}: the redirects go in a circle: {circle}")
        if len(chain) > MAX_REDIRECT_DEPTH:
            raise InputError(
                f"{statement.place}: the redirects are nested more than {MAX_REDIRECT_DEPTH} deep"
            )
        self._folder = file.parent
        yield from self._statements((*chain, file))
        self._folder = before if statement.command == "redirect" else file.parent


def _text_of(source: Source) -> str:
    """Old scripts have stray bytes in their comments, which need not be decoded."""
    try:
        return read_strictly(source)
    except InputError as error:
        if "code page" not in str(error):
            raise
        text = read_bytes(source.file).decode("latin-1").replace("\r\n", "\n").replace("\r", "\n")
        words = (word for _, line in lines_of(text) for word in words_of(line))
        if not all((word.name + word.value).isascii() for word in words):
            raise
        return text
