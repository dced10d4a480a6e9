"""Making the commands that build a script's circuit, and no others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from evsite.inputs.errors import InputError, listing, suggest
from evsite.inputs.limits import MAX_SCRIPT_SOLVES
from evsite.inputs.readers.grids.opendss.engine import MOST_ITERATIONS, SOLVE, Names, vocabulary
from evsite.inputs.readers.grids.opendss.script import allowed, hazards
from evsite.inputs.readers.grids.opendss.script.arrays import with_numbers
from evsite.inputs.readers.grids.opendss.script.files import Files
from evsite.inputs.readers.grids.opendss.script.statements import Statement, Walk
from evsite.inputs.readers.grids.opendss.words import Word, number_in, quoted
from evsite.inputs.schema.base import Source

COORDINATE_COMMANDS = ("buscoords", "latlongcoords", "setbusxy")
# Each of these works on the whole circuit.
SOLVING_COMMANDS = (SOLVE, "calcvoltagebases", "allocateloads", "makebuslist")
PLAIN_NAME = re.compile(r"[\w%-]+")
# What stands in for a load shape that has no part in a snapshot, since loads name it.
FLAT_SHAPE = (Word("npts", "1"), Word("mult", "1", "["))


@dataclass
class Script:
    files: Files
    commands: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # by command
    # By object, such as "line.a": the last value that the script gave each property. A `BatchEdit`
    # is under its pattern.
    stated: dict[str, dict[str, str]] = field(default_factory=dict)
    coordinates: list[Statement] = field(default_factory=list)
    load_mult: float = 1.0  # known once the circuit is built
    notes: list[str] = field(default_factory=list)


def read_script(source: Source) -> Script:
    """It starts no engine on the script, and writes nothing."""
    script = Script(Files(source.file))
    statements = list(Walk(source, script.files))
    sieve = _Sieve(script, _has_shapes_in_kw(statements))
    for statement in statements:
        sieve.take(statement)
    sieve.check_objects()
    if "vsource.source" not in script.stated:
        raise InputError(
            f"{source.file}: has no `New Circuit`; give the master file, which redirects to the "
            "feeder's others"
        )
    script.notes += [*script.files.notes, *sieve.notes()]
    return script


def _has_shapes_in_kw(statements: list[Statement]) -> bool:
    """Such a shape sets the size of its loads. No other matters to a snapshot."""
    words = (word for statement in statements for word in statement.words)
    return any(word.name and "useactual".startswith(word.name) and word.is_yes for word in words)


def _with_whole_names(words: list[Word], names: Names) -> Iterator[tuple[str | None, Word]]:
    """A word with no name has the next after the last. None is for a name that there is not."""
    position = -1
    for word in words:
        position = names.position.get(word.name, len(names.whole)) if word.name else position + 1
        yield names.whole[position] if position < len(names.whole) else None, word


class _Sieve:
    def __init__(self, script: Script, reads_shapes: bool) -> None:
        self._script, self._reads_shapes, self._vocabulary = script, reads_shapes, vocabulary()
        self._kind = self._name = ""  # of the object that `More` goes on with
        self._skipped: dict[str, None] = {}
        self._unchecked: dict[str, str] = {}  # by object: where it was last changed
        self._solves = 0

    def notes(self) -> Iterator[str]:
        if self._skipped:
            skipped = listing(self._skipped, 20)
            yield f"Only what builds the circuit is run, so these are skipped: {skipped}."
        if any(name.startswith("loadshape.") for name in self._script.stated):
            yield "The script's load shapes are not used; all loads follow profiles.load."

    def take(self, statement: Statement) -> None:
        place, command, words, _ = statement
        if command == "select":
            self._choose(statement)
        elif command in ("new", "edit", "batchedit"):
            self._choose(statement)
            self._define(statement._replace(words=words[1:]))
        elif command == "more":
            self._define(statement._replace(command="edit"))
        elif command in ("set", "solve"):
            self._set(statement)
        elif command in ("clear", "clearall"):
            self._clear(place)
        elif command in COORDINATE_COMMANDS:
            self._script.coordinates.append(statement)
        elif command in allowed.COMMANDS_WITH_NO_ARGUMENTS:
            for own in allowed.COMMANDS_WITH_NO_ARGUMENTS[command]:
                self._pass(place, own, [])
        elif command in allowed.PLAIN_COMMANDS:
            kind = words[0].value.lower().partition(".")[0] if words else ""
            if kind not in allowed.SKIPPED_CLASSES:
                self._pass(place, command, words)
        elif command in allowed.REFUSED_COMMANDS:
            raise InputError(
                f"{place}: {command} is not run here, and the circuit would be another without "
                "it; run the script in OpenDSS, and give what `Save Circuit` writes"
            )
        elif command != "//":
            self._skipped[command] = None

    def check_objects(self) -> None:
        for target, place in self._unchecked.items():
            hazards.check_whole(target, self._script.stated, place)
        self._unchecked.clear()

    def _clear(self, place: str) -> None:
        self._script.stated.clear()
        self._script.coordinates.clear()
        self._unchecked.clear()
        self._pass(place, "clear", [])

    def _choose(self, statement: Statement) -> None:
        if not statement.words:
            raise InputError(f"{statement.place}: {statement.command} names no object")
        kind, dot, name = statement.words[0].value.partition(".")
        self._kind, self._name = (kind.lower(), name) if dot else (self._kind, kind)
        if self._kind not in allowed.KNOWN_CLASSES:
            raise InputError(
                f"{statement.place}: objects of the class '{kind[:40]}' are not read"
                + suggest(kind[:40].lower(), sorted(allowed.KNOWN_CLASSES))
            )

    def _define(self, statement: Statement) -> None:
        place, command, _, _ = statement
        if not self._kind:
            raise InputError(f"{place}: gives properties, but no object comes before it")
        if self._kind in allowed.SKIPPED_CLASSES:
            self._skipped[f"objects of the class {self._kind}"] = None
            return
        named = f"{self._kind}.{self._name}"
        if self._kind == "circuit":  # whose properties are those of its source
            self._kind, self._name = "vsource", "source"
            named = named if command == "new" else "vsource.source"
        target = f"{self._kind}.{self._name}".lower()
        words = list(self._properties(statement, target))
        self._script.stated.setdefault(target, {}).update((word.name, word.value) for word in words)
        if command == "batchedit":
            hazards.check_pattern(self._name, place)
        elif self._kind in hazards.CLASSES_WITH_NEEDS:
            self._unchecked[target] = place
        if self._kind == "loadshape" and not self._reads_shapes and command == "new":
            words = list(FLAT_SHAPE)
        if words or command == "new":
            self._pass(place, command, [_as_word(named, place), *words])

    def _properties(self, statement: Statement, target: str) -> Iterator[Word]:
        """Those that may reach the engine, each with its whole name."""
        names = self._vocabulary.properties(self._kind)
        for name, given in _with_whole_names(statement.words, names):
            if name is None:
                cause = f"no property '{given.name[:40]}'" if given.name else "too many values"
                hint = suggest(given.name[:40], names.whole)
                raise InputError(f"{statement.place}: {target}: {cause}{hint}")
            if not self._is_wanted(word := given._replace(name=name)):
                continue
            for safe in with_numbers(word, self._kind, statement, self._script.files):
                hazards.check_value(safe, target, statement.place)
                yield from hazards.as_arrays(safe) if safe.name == "points" else [safe]

    def _is_wanted(self, word: Word) -> bool:
        if word.name in allowed.UNSAFE_PROPERTIES:
            self._skipped[f"the property {word.name}"] = None
            return False
        if self._kind == "loadshape" and not self._reads_shapes:
            return False
        if word.name == "action":
            normalizes = self._kind == "loadshape" and word.value.lower().startswith("n")
            return normalizes or self._kind in allowed.SWITCHES
        return word.name not in allowed.IDLE_PROPERTIES

    def _set(self, statement: Statement) -> None:
        place = statement.place
        for name, word in _with_whole_names(statement.words, self._vocabulary.options):
            if name in allowed.OPTIONS:
                hazards.check_value(word := word._replace(name=name), "set", place)
                self._pass(place, "set", [word])
            elif name in ("maxiterations", "maxcontroliter"):
                most = min(number_in(word.value) or MOST_ITERATIONS, MOST_ITERATIONS)
                self._pass(place, "set", [Word(name, f"{max(most, 1):.0f}")])
            elif name == "controlmode":  # the other modes need a clock
                is_off = word.value.lower().startswith("o")
                self._pass(place, "set", [Word(name, "off" if is_off else "static")])
            elif name in ("object", "element"):
                self._choose(statement._replace(words=[word]))
            else:
                self._skipped[f"set {name}" if name else "options that OpenDSS lacks"] = None
        if statement.command == "solve":
            self._pass(place, SOLVE, [])

    def _pass(self, place: str, command: str, words: list[Word]) -> None:
        if command in SOLVING_COMMANDS:
            self.check_objects()
            self._solves += 1
            if self._solves > MAX_SCRIPT_SOLVES:
                raise InputError(
                    f"{place}: the script solves over {MAX_SCRIPT_SOLVES} times; give the master "
                    "file, which only builds the circuit"
                )
        written = [_written(word, command, place) for word in words]
        self._script.commands.append(" ".join([command, *written]))
        self._script.places.append(place)


def _written(word: Word, command: str, place: str) -> str:
    """With "=" the engine would look into a file, and with "@" into its own variables."""
    if "=" in word.value or word.value.startswith("@"):
        cause = "cannot hold '='" if "=" in word.value else "is no variable of the script"
        raise InputError(f"{place}: {word.name or command}: '{word.value[:40]}' {cause}")
    return f"{word.name}={word.text}" if PLAIN_NAME.fullmatch(word.name) else word.text


def _as_word(name: str, place: str) -> Word:
    if len(name) > hazards.MOST_NAME_CHARACTERS:
        raise InputError(f"{place}: a name has over {hazards.MOST_NAME_CHARACTERS} characters")
    try:
        return Word("", name, quoted(name)[0])
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
