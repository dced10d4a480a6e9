"""The case's dotted keys: setting one, and saying what is wrong with one."""

import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Document = dict[str, Any]


def section_types(annotation: Any) -> list[type[BaseModel]]:
    """The sections inside a field's type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for inner in get_args(annotation) for found in section_types(inner)]


def assign(document: Document, key: str, value: Any, source: Path | str) -> None:
    """Set a dotted key. An entry of a list of tables goes by its name: `fleet.vehicles.leaf`."""
    *parents, last = key.replace('"', "").split(".")
    place: Any = document
    for depth, part in enumerate(parents):
        if isinstance(place, list):
            named = {str(item.get("name")): item for item in place if isinstance(item, dict)}
            if part not in named:
                raise InputError(
                    f"{source}: {key}: no entry is named '{part}'{suggest(part, named)}"
                )
            place = named[part]
        elif isinstance(place, dict):
            if part not in place and parents[: depth + 1] == ["fleet", "vehicles"]:
                place[part] = [car.model_dump(exclude_none=True) for car in Case().fleet.vehicles]
            if isinstance(place.get(part), str | Path):
                place[part] = {"file": place[part]}
            place = place.setdefault(part, {})
    if not isinstance(place, dict):
        raise InputError(f"{source}: {key}: {'.'.join(parents)} is not a table of keys")
    place[last] = copy.deepcopy(value)


def explain(details: "ErrorDetails") -> str:
    location = details["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    key = key.replace(".file.file", ".file")
    match details["type"]:
        case "extra_forbidden":
            return f"{key}: is not a known key{suggest(str(location[-1]), _keys_beside(location))}"
        case "missing":
            return f"{key}: is missing"
        case "value_error":
            return f"{key}: {details['msg'].removeprefix('Value error, ')}"
        case "model_type":
            return f"{key}: should be a table of keys, but is {details['input']!r:.60}"
    cause = details["msg"].removeprefix("Input ").replace(" after validation", "")
    return f"{key}: {cause[0].lower()}{cause[1:]}, but is {details['input']!r:.60}"


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    section: type[BaseModel] = Case
    for part in location[:-1]:
        if isinstance(part, str):
            section = section_types(section.model_fields[part].annotation)[0]
    return list(section.model_fields)
