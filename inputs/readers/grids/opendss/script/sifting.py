"""Making the commands that build a script's circuit, and no others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from evsite.inputs.errors import InputError, listing, suggest
from evsite.inputs.readers.grids.opendss.engine import SOLVE, vocabulary
from evsite.inputs.readers.grids.opendss.script import allowed
from evsite.inputs.readers.grids.opendss.script.arrays import array_in
from evsite.inputs.readers.grids.opendss.script.statements import Statement, Walk
from evsite.inputs.readers.grids.opendss.words import Word, number_in, quoted, words_of
from evsite.inputs.schema.base import Source

COORDINATE_COMMANDS = ("buscoords", "latlongcoords", "setbusxy")
ALL_SHAPES = "loadshape..*"


@dataclass
class Script:
    walk: Walk
    commands: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # by command
    # By object, such as "line.a": the last value that the script gave each property.
    stated: dict[str, dict[str, str]] = field(default_factory=dict)
    coordinates: list[Statement] = field(default_factory=list)
    load_mult: float = 1.0
    notes: list[str] = field(default_factory=list)


def read_script(source: Source) -> Script:
    """It starts no engine on the script, and writes nothing."""
    statements = list(walk := Walk(source))
    sieve = _Sieve(Script(walk), _shapes_in_kw(statements))
    for statement in statements:
        sieve.take(statement)
    if "vsource.source" not in sieve.script.stated:
        raise InputError(
            f"{source.file}: has no `New Circuit`; give the master file, which redirects to the "
            "feeder's others"
        )
    sieve.script.notes += [*walk.notes, *sieve.notes()]
    return sieve.script


def _shapes_in_kw(statements: list[Statement]) -> set[str]:
    """Such a shape sets the size of its loads. No other matters to a snapshot."""
    found, target = set(), ""
    for _, command, words, _ in statements:
        if command in ("new", "edit", "select", "batchedit") and words:
            target = ALL_SHAPES if command == "batchedit" else words[0].value.lower()
        if command in ("new", "edit", "more", "batchedit") and target.startswith("loadshape."):
            found |= {target for word in words if word.name.startswith("usea") and word.is_yes}
    return found


class _Sieve:
    def __init__(self, script: Script, shapes_in_kw: set[str]) -> None:
        self.script, self._shapes_in_kw, self._words = script, shapes_in_kw, vocabulary()
        self._kind = self._name = ""  # of the object that `More` goes on with
        self._skipped: dict[str, None] = {}

    def notes(self) -> Iterator[str]:
        if self._skipped:
            skipped = listing(self._skipped, 20)
            yield f"Only what builds the circuit is run, so these are skipped: {skipped}."
        if any(name.startswith("loadshape.") for name in self.script.stated):
            yield "The script's load shapes are not used; all loads follow profiles.load."

    def take(self, statement: Statement) -> None:
        place, command, words, _ = statement
        if command in ("new", "edit", "select", "batchedit"):
            self._choose(statement)
            self._define(statement._replace(words=words[1:] * (command != "select")))
        elif command == "more":
            self._define(statement)
        elif command in ("set", "solve"):
            self._set(statement)
        elif command in COORDINATE_COMMANDS:
            self.script.coordinates.append(statement)
        elif command == "estimate":  # it allocates the loads, and then writes a file
            self._pass(place, "allocateloads", [])
        elif command in allowed.PLAIN_COMMANDS:
            self._plain(statement)
        elif command in allowed.REFUSED_COMMANDS:
            raise InputError(
                f"{place}: {command} is not run here, and the circuit would be another without "
                "it; run the script in OpenDSS, and give what `Save Circuit` writes"
            )
        else:
            self._skipped[command] = None

    def _plain(self, statement: Statement) -> None:
        place, command, words, _ = statement
        if command.startswith("clear"):
            command, self.script.load_mult = "clear", 1.0
            self.script.stated.clear()
            self.script.coordinates.clear()
        if not (words and words[0].value.lower().partition(".")[0] in allowed.SKIPPED_CLASSES):
            self._pass(place, command, words)

    def _choose(self, statement: Statement) -> None:
        if not statement.words:
            raise InputError(f"{statement.place}: {statement.command} names no object")
        kind, dot, name = statement.words[0].value.partition(".")
        self._kind, self._name = (kind.lower(), name) if dot else (self._kind, kind)
        if self._kind not in (known := {"circuit", *allowed.CLASSES, *allowed.SKIPPED_CLASSES}):
            raise InputError(
                f"{statement.place}: objects of the class '{kind[:40]}' are not read"
                + suggest(kind.lower(), sorted(known))
            )

    def _define(self, statement: Statement) -> None:
        place, command, words, _ = statement
        if not self._kind:
            raise InputError(f"{place}: gives properties, but no object comes before it")
        if self._kind in allowed.SKIPPED_CLASSES:
            self._skipped[f"objects of the class {self._kind}"] = None
            return
        target = f"{self._kind}.{self._name}"
        if self._kind == "circuit":
            self._kind, self._name = "vsource", "source"
            target = target if command == "new" else "vsource.source"
        words = [safe for word in self._whole(statement) for safe in self._safe(statement, word)]
        stated = self.script.stated.setdefault(f"{self._kind}.{self._name}".lower(), {})
        stated |= {word.name: word.value for word in words}
        if self._kind == "loadshape" and command == "new" and not self._is_shape_in_kw:
            words = [Word("npts", "1"), Word("mult", "1", "[")]
        if command in ("new", "batchedit") or words:
            verb = command if command in ("new", "batchedit") else "edit"
            self._pass(place, verb, [*words_of(self._quoted(target, place)), *words])

    @property
    def _is_shape_in_kw(self) -> bool:
        return not self._shapes_in_kw.isdisjoint({f"loadshape.{self._name.lower()}", ALL_SHAPES})

    def _whole(self, statement: Statement) -> Iterator[Word]:
        """Each with its property's whole name. One with no name has the next after the last."""
        names, at = self._words.properties(self._kind), -1
        for word in statement.words:
            at = names.position.get(word.name, -1) if word.name else at + 1
            if not 0 <= at < len(names.whole):
                cause = f"no property '{word.name}'" if word.name else "too many values"
                hint = suggest(word.name, names.whole)
                raise InputError(f"{statement.place}: {self._kind}.{self._name}: {cause}{hint}")
            yield word._replace(name=names.whole[at])

    def _safe(self, statement: Statement, word: Word) -> list[Word]:
        if word.name in allowed.UNSAFE_PROPERTIES:
            self._skipped[f"the property {word.name}"] = None
            return []
        is_idle = word.name in allowed.IDLE_PROPERTIES
        if is_idle or (word.name == "action" and self._kind not in allowed.SWITCHES):
            return []
        if self._kind == "loadshape" and not self._is_shape_in_kw and word.name != "useactual":
            return []
        if word.name in allowed.FILE_PROPERTIES:
            return self._from_own_file(statement, word)
        if "=" in word.value and word.quote:
            return [self._from_file(statement, word)._replace(name=word.name)]
        return [word]

    def _from_own_file(self, statement: Statement, word: Word) -> list[Word]:
        """As in `csvfile=name`."""
        file, is_text = self.script.walk.need(statement, word.value), "csv" in word.name
        if self._kind == "xycurve":
            columns = {"xarray": 0, "yarray": 1} if is_text else {"points": 0}
        else:
            columns = {"mult": -2, "qmult": -1} if word.name == "pqcsvfile" else {"mult": -1}
        return [array_in(file, word.name, at, False)._replace(name=n) for n, at in columns.items()]

    def _from_file(self, statement: Statement, word: Word) -> Word:
        """As in `mult=(file=name column=2 header=yes)`."""
        first, *options = words_of(word.value) or [Word("", "")]
        kinds = [kind for kind in ("file", "sngfile", "dblfile") if kind.startswith(first.name)]
        if not (first.name and kinds):
            raise InputError(f"{statement.place}: {word.name}: a value cannot hold '='")
        given = {option.name[:1]: option for option in options}
        column = number_in(given["c"].value) if "c" in given else 1
        file: Path = self.script.walk.need(statement, first.value)
        return array_in(file, kinds[0], int(column or 1) - 1, "h" in given and given["h"].is_yes)

    def _set(self, statement: Statement) -> None:
        names, at = self._words.options, -1
        for word in statement.words:
            at = names.position.get(word.name, -1) if word.name else at + 1
            name = names.whole[at] if 0 <= at < len(names.whole) else word.name
            if name in allowed.OPTIONS:
                self._pass(statement.place, "set", [word._replace(name=name)])
            elif name == "loadmult" and (mult := number_in(word.value)) is not None:
                self.script.load_mult = mult
            elif name in ("object", "element"):
                self._choose(statement._replace(words=[word]))
            elif name not in ("maxiterations", "maxcontroliter"):
                self._skipped[f"set {name}"] = None
        if statement.command == "solve":
            self._pass(statement.place, SOLVE, [])

    def _pass(self, place: str, command: str, words: list[Word]) -> None:
        for word in words:
            # Either would make the engine look further: into a file, or into its own variables.
            if "=" in word.value or word.value.startswith("@"):
                cause = "cannot hold '='" if "=" in word.value else "is no variable of the script"
                raise InputError(f"{place}: {word.name or command}: '{word.value[:40]}' {cause}")
        named = (
            f"{w.name}={w.text}" if re.fullmatch(r"[\w%-]+", w.name) else w.text for w in words
        )
        self.script.commands.append(" ".join([command, *named]))
        self.script.places.append(place)

    @staticmethod
    def _quoted(name: str, place: str) -> str:
        try:
            return quoted(name)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
