"""A case with its files, packed so that it can be stored with results or sent to a worker."""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from evsite.inputs.case import Case, as_document
from evsite.inputs.errors import InputError
from evsite.inputs.groups import rule_names
from evsite.inputs.readers.bundles import bundle_of
from evsite.inputs.rule_files import rule_file
from evsite.inputs.schema.base import Source

CASE_FILE = "case.toml"
INPUTS_FOLDER = "inputs"
# How the key of a grid's file ends, also among the values of a sweep.
GRID_KEYS = (".grid.file", ".grid.file.file")


@dataclass(frozen=True)
class Snapshot:
    """`case.toml` with every default written out, and the files that it names, by relative path."""

    files: dict[str, bytes]

    @classmethod
    def of(cls, case: Case) -> "Snapshot":
        files: dict[str, bytes] = {}
        document = as_document(case, case.unused_fleet_keys)
        document["model"] = {"formulation": case.formulation, "pieces": case.pieces} | document[
            "model"
        ]
        document["horizon"].setdefault("ev_growth", [1.0] * case.horizon.periods)
        for rule in rule_names(case):
            if file := rule_file(case, rule):
                files[file.name] = file.read_bytes()
        text = tomlkit.dumps(_pack(document, files))
        return cls({CASE_FILE: text.encode(), **files})

    @property
    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}

    def grid_file(self) -> bytes:
        """What `grid.file` held."""
        source = tomllib.loads(self.files[CASE_FILE].decode())["grid"]["file"]
        return self.files[source if isinstance(source, str) else source["file"]]

    def write(self, folder: Path) -> Path:
        """Unpack into `folder`, and give the path of the case file."""
        write_files(self.files, folder)
        return folder / CASE_FILE


def write_files(files: dict[str, bytes], folder: Path) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def contents_hash(name: str, hashes: Mapping[str, str]) -> str:
    """Of a packed file and all that was packed with it, from the `hashes` of a snapshot."""
    steps = name.split("/")
    if len(steps) <= 2:
        return hashes[name]
    folder = f"{steps[0]}/{steps[1]}/"
    together = sorted(digest for other, digest in hashes.items() if other.startswith(folder))
    return hashlib.sha256(" ".join([hashes[name], *together]).encode()).hexdigest()


def _pack(value: Any, files: dict[str, bytes], key: str = "") -> Any:
    if isinstance(value, Path):
        return _keep(Source(file=value), files, key)
    if isinstance(value, list):
        return [_pack(item, files, key) for item in value]
    if not isinstance(value, dict):
        return value
    packed = {}
    for name, item in value.items():
        if name == "file" and isinstance(item, Path):
            source = Source(file=item, encoding=value.get("encoding"))
            packed[name] = _keep(source, files, f"{key}.{name}")
        else:
            packed[name] = _pack(item, files, f"{key}.{name}")
    is_bare_source = list(value) == ["file"] and isinstance(value["file"], Path)
    return packed["file"] if is_bare_source else packed


def _keep(source: Source, files: dict[str, bytes], key: str) -> str:
    path, data = source.file, _read(source.file)
    bundle = bundle_of(source, may_be_grid=key.endswith(GRID_KEYS))
    if len(bundle) > 1:
        return _keep_together(bundle, files)
    name, copies = f"{INPUTS_FOLDER}/{path.name}", 1
    while files.setdefault(name, data) != data:
        copies += 1
        name = f"{INPUTS_FOLDER}/{path.stem}-{copies}{path.suffix}"
    return name


def _keep_together(bundle: dict[str, Path], files: dict[str, bytes]) -> str:
    """In a folder of their own, which is named after the first."""
    contents, first = {name: _read(path) for name, path in bundle.items()}, next(iter(bundle))
    copies = 1
    while True:
        folder = f"{INPUTS_FOLDER}/{Path(first).stem}-files" + f"-{copies}" * (copies > 1)
        placed = {f"{folder}/{name}": data for name, data in contents.items()}
        there = {name: data for name, data in files.items() if f"{name}/".startswith(f"{folder}/")}
        if there in ({}, placed):
            files |= placed
            return f"{folder}/{first}"
        copies += 1


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
