"""A bundled example as the start of a case: its files, and its text with the user's put in."""

from pathlib import Path
from typing import Any

import tomlkit

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, suggest
from evsite.inputs.readers.case_file import bundled_examples, load_case
from evsite.inputs.snapshot import CASE_FILE
from evsite.inputs.types.grid import Grid
from evsite.starter.case_text import CREDITS_FILE, as_toml, commented_out, reinforcement_section
from evsite.starter.catalogue import catalogue_for
from evsite.starter.existing import REMARK, Existing
from evsite.starter.folder import Files
from evsite.starter.given import Given

TO_REINFORCE = "To let the plan reinforce the grid, remove the first # of each line below."


def find_example(name: str | None, grid: str | Path | None) -> Case:
    examples = bundled_examples()
    if name is not None and name not in examples:
        raise InputError(
            f"example: there is no example '{name}'{suggest(str(name), examples)}; "
            f"bundled examples: {', '.join(examples)}"
        )
    if name is not None and grid is not None:
        raise InputError(
            f"example: '{name}' has its own grid, which its sites and sizes suit; give either "
            "an example or your grid"
        )
    # By its path, since a folder of that name where the user stands would come first.
    return load_case(examples[name or "bus24"])


def example_profiles(example: Case) -> dict[str, dict[str, Any]]:
    assert example.profiles is not None
    return example.profiles.model_dump(exclude_defaults=True)


def example_files(example: Case, given: Given) -> Files:
    """Those that the new case needs, with their credits."""
    folder, profiles = example.path.parent, example_profiles(example)
    needed = [source["file"] for role, source in profiles.items() if role not in given.profiles]
    if given.grid is None:
        apart = {source["file"] for source in profiles.values()}
        if given.roads and example.roads and example.roads.file:
            apart.add(example.roads.file.file)
        others = {path.resolve() for path in folder.iterdir() if path.is_file()} - apart
        needed += [path for path in sorted(others) if path.name != CASE_FILE]
    elif needed:
        needed.append(folder / CREDITS_FILE)
    return {path.name: path.read_bytes() for path in needed}


def example_with(
    example: Case,
    given: Given,
    own: dict[str, dict[str, Any]],
    existing: Existing | None,
    timezone: str | None,
    unfed: list[str],
) -> str:
    """The example's case, comments and all. `own` has the keys for the user's files, by flag."""
    document: Any = tomlkit.parse(example.path.read_text(encoding="utf-8"))
    if timezone != example.timezone:
        document["timezone"] = timezone
    if not given.paths:
        return tomlkit.dumps(document)
    for name in unfed:
        document.pop(name, None)
    for flag, keys in own.items():
        if flag in given.profiles:
            document["profiles"][flag] = as_toml(keys)
            document["profiles"].item(flag).comment(f"your {flag}")
        else:
            document[flag] = tomlkit.table().comment(f"your {flag}")
            document[flag].update({key: as_toml(value) for key, value in keys.items()})
    if existing and existing.file:
        document["stations"]["chargers"].extend(map(as_toml, existing.chargers))
        document["stations"]["file"] = tomlkit.item(existing.file).comment(REMARK)
    files = " and ".join(f"{flag} ({path.name})" for flag, path in given.paths.items())
    notes = [f"Apart from the {files}, all is from the example; see {CREDITS_FILE}."]
    document["notes"] = as_toml(notes + (existing.notes if existing else [])).multiline(True)
    heading = f"# EXAMPLE: everything below, apart from your {' and '.join(given.paths)}.\n"
    return heading + tomlkit.dumps(document)


def unused_catalogue(example: Case, grid: Grid) -> str:
    """Commented out, so that a copy of an example plans what the example does."""
    if example.reinforcement:
        return ""
    section = reinforcement_section(catalogue_for(grid, example.economics.currency))
    return "\n" + commented_out(section, TO_REINFORCE)
