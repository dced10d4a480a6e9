"""The flags that commands share. A group is a function from their values to what they mean."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import evsite
from evsite.inputs.errors import InputError

if TYPE_CHECKING:
    from evsite.inputs.case import Case

CaseName = Annotated[str, Argument(metavar="CASE", help="A TOML file, or a bundled example.")]
Directory = Annotated[Path, Argument(metavar="DIR")]
Out = Annotated[Path | None, Option(help="The results' folder. Default: a new one under runs/.")]
Force = Annotated[bool, Option("--force", help="Overwrite an earlier run.")]
Series = Annotated[str | None, Option(help="Which series of a load file.")]
Timezone = Annotated[str | None, Option(help="The local clock, such as Europe/Berlin.")]
EnergyUnit = Annotated[str | None, Option(help="Of a charging log: Wh, kWh or MWh.")]
Cores = Annotated[int | None, Option(help="Cores to use. Default: all.")]
Keep = Annotated[
    Path | None, Option(metavar="FILE", help="Build at least this plan, and choose the rest.")
]
PLAN = Option("--plan", help="A plan.csv or plan.parquet.")


def case_flags(
    name: CaseName,
    seed: Annotated[int | None, Option(help="In place of the case's seed.")] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="A dotted key and a TOML value. May be repeated."
        ),
    ] = None,
) -> "Case":
    from evsite.inputs.readers.case_file import parse_setting

    overrides = dict(map(parse_setting, settings or []))
    return evsite.load_case(name, overrides | ({} if seed is None else {"seed": seed}))


def reading_flags(
    timezone: Timezone = None,
    columns: Annotated[
        list[str] | None,
        Option("--columns", metavar="ROLE=HEADER", help="Names a column. May be repeated."),
    ] = None,
    encoding: Annotated[str | None, Option(help="Text encoding, such as cp1252.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
) -> dict[str, Any]:
    pairs = [text.partition("=") for text in columns or []]
    for role, equals, _ in pairs:
        if not equals:
            raise InputError(f"--columns {role}: write ROLE=HEADER, such as energy=kWh")
    named = {role: header for role, _, header in pairs} or None
    options = {"encoding": encoding, "decimal": decimal, "day_first": day_first, "sheet": sheet}
    return {"timezone": timezone, "columns": named, **options}


def saving_flags(out: Out = None, force: Force = False) -> dict[str, Any]:
    return {"saves": True, "out": out, "force": force}


def showing_flags(
    quiet: Annotated[bool, Option("--quiet", help="Print no progress and no summary.")] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print the summary as one JSON object.")
    ] = False,
) -> dict[str, Any]:
    return {"quiet": quiet, "as_json": as_json}
