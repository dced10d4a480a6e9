"""Write the generated parts of docs/case-file.md and docs/results.md from the schemas."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from evsite.analysis.results.schemas import SCHEMAS
from evsite.inputs.case import Case
from evsite.inputs.keys import section_types
from evsite.inputs.schema.base import Source

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- Below this line, written by `make docs` from the schema. -->\n"
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
# Upper bounds from here on only keep the solvers' arithmetic sound.
HUGE = 1e9


def table(header, rows):
    lines = (header, ["---"] * len(header), *rows)
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)


def allowed(schema):
    """A JSON schema's range, in a few signs."""
    if "anyOf" in schema:
        return allowed(schema["anyOf"][0])
    if "items" in schema:
        count = schema.get("minItems") if schema.get("minItems") == schema.get("maxItems") else None
        each = allowed(schema["items"])
        return f"{count or 'a list'}{' values' if count else ''}{', each ' + each if each else ''}"
    if "enum" in schema:
        return ", ".join(f"`{json.dumps(value)}`" for value in schema["enum"])
    bounds = ((sign, schema[key]) for key, sign in BOUNDS.items() if key in schema)
    return " and ".join(f"{sign} {value:,.10g}" for sign, value in bounds if value < HUGE)


def default(field):
    if field.is_required():
        return "required"
    value = field.default
    if isinstance(value, list) and value and (len(value) > 6 or isinstance(value[0], BaseModel)):
        return "see [the model](model.md#drivers)"
    return "" if value is None else f"`{json.dumps(value)}`"


def sections(model, path, inherited=()):
    """This section's table of keys, and then those of the sections inside it."""
    properties, rows, inner = model.model_json_schema()["properties"], [], []
    for name, field in model.model_fields.items():
        nested = [kind for kind in section_types(field.annotation) if kind is not Source]
        if nested:
            many = get_origin(field.annotation) is list
            inner.append((nested[0], f"{path}.{name}".lstrip("."), many))
        if name not in inherited and (path or not nested):
            is_file = section_types(field.annotation) == [Source]
            about = field.description + (" A [file](#files)." if is_file else "")
            is_fixed = (
                get_origin(field.annotation) is Literal and len(get_args(field.annotation)) < 2
            )
            rows.append(
                [f"`{name}`", default(field), "" if is_fixed else allowed(properties[name]), about]
            )
    yield table(["Key", "Default", "Allowed", "Meaning"], rows)
    for kind, name, many in inner:
        is_file = issubclass(kind, Source)
        yield f"\n## {'[' * (1 + many)}{name}{']' * (1 + many)}\n\n{kind.__doc__}"
        yield " It also takes the keys of any [file](#files).\n\n" if is_file else "\n\n"
        yield from sections(kind, name, Source.model_fields if is_file else ())


def case_reference():
    yield f"\n## Files\n\n{Source.__doc__}\n\n"
    yield from sections(Source, "file")
    yield "\n## Top level\n\n"
    yield from sections(Case, "")


def results_reference():
    for name, schema in SCHEMAS.items():
        yield f"\n### {name}\n\n{schema.about}\n"
        if schema.columns:
            rows = [
                [f"`{column}`", str(kind), about]
                for column, (kind, about) in schema.columns.items()
            ]
            yield "\n" + table(["Column", "Type", "Meaning"], rows)


def pages():
    """Each page as it should be."""
    for name, parts in (("case-file.md", case_reference()), ("results.md", results_reference())):
        written = (DOCS / name).read_text(encoding="utf-8").split(MARK)[0]
        yield DOCS / name, written + MARK + "".join(parts)


if __name__ == "__main__":
    for page, text in list(pages()):
        page.write_text(text, encoding="utf-8")
