"""The command line. Each command is a thin wrapper on the function of its name."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import evsite
from evsite.cli.terminal import perform
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress

if TYPE_CHECKING:
    from evsite.inputs.case import Case

app = typer.Typer(
    help="Where and when to build EV charging stations, wind and PV on a distribution grid.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


class Stage(StrEnum):
    simulate = "simulate"
    plan = "plan"
    run = "run"


CaseName = Annotated[str, Argument(metavar="CASE", help="A TOML file, or a bundled example.")]
Out = Annotated[Path | None, Option(help="The results' folder. Default: a new one under runs/.")]
Force = Annotated[bool, Option("--force", help="Overwrite an earlier run.")]
Seed = Annotated[int | None, Option(help="In place of the case's seed.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A dotted key and a TOML value. May be repeated."),
]
Quiet = Annotated[bool, Option("--quiet", help="Print no progress and no summary.")]
Json = Annotated[bool, Option("--json", help="Print the summary as one JSON object.")]
PLAN = Option("--plan", help="A plan.csv or plan.parquet.")
Series = Annotated[str | None, Option(help="Which series of a load file.")]
Timezone = Annotated[str | None, Option(help="The local clock, such as Europe/Berlin.")]
Columns = Annotated[
    list[str] | None,
    Option("--columns", metavar="ROLE=HEADER", help="Names a column. May be repeated."),
]
Encoding = Annotated[str | None, Option(help="Text encoding, such as cp1252.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,")]
DayFirst = Annotated[
    bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]


def _case(name: str, seed: int | None, settings: list[str] | None) -> "Case":
    from evsite.inputs.readers.case_file import parse_setting

    overrides = dict(map(parse_setting, settings or []))
    return evsite.load_case(name, overrides | ({} if seed is None else {"seed": seed}))


def _reading(columns: list[str] | None, **options: Any) -> dict[str, Any]:
    pairs = [text.partition("=") for text in columns or []]
    for role, equals, _ in pairs:
        if not equals:
            raise InputError(f"--columns {role}: write ROLE=HEADER, such as energy=kWh")
    return {"columns": {role: header for role, _, header in pairs} or None, **options}


def _add_case_command(name: str, about: str) -> None:
    """A command with no options of its own."""

    def command(
        case: CaseName,
        out: Out = None,
        force: Force = False,
        seed: Seed = None,
        settings: Settings = None,
        quiet: Quiet = False,
        as_json: Json = False,
    ) -> None:
        perform(
            lambda progress: getattr(evsite, name)(_case(case, seed, settings), progress=progress),
            out=out,
            force=force,
            quiet=quiet,
            as_json=as_json,
        )

    command.__defaults__ = ("bus24",) * (name == "run") + (command.__defaults__ or ())
    app.command(name, help=about)(command)


_add_case_command("run", "Everything: drivers, scenarios, plan, loop, grid check, report.")
_add_case_command("scenarios", "Drivers, then clustering.")
_add_case_command("study", "The paper's Cases I to IV.")


@app.command()
def simulate(
    case: CaseName,
    plan: Annotated[Path | None, PLAN] = None,
    period: Annotated[int | None, Option(help="Of the plan. Default: the last.")] = None,
    out: Out = None,
    force: Force = False,
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Drivers alone, or at a plan's stations."""
    perform(
        lambda show: evsite.simulate(_case(case, seed, settings), plan, period, progress=show),
        out=out,
        force=force,
        quiet=quiet,
        as_json=as_json,
    )


@app.command()
def plan(
    case: CaseName,
    mps: Annotated[Path | None, Option(help="Also write the whole MILP to this file.")] = None,
    out: Out = None,
    force: Force = False,
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """One solve."""

    def work(progress: Progress) -> "evsite.Result":
        if not (mps and out and mps.resolve().is_relative_to(out.resolve())):
            return evsite.plan(_case(case, seed, settings), mps, progress=progress)
        # The results' folder appears whole or not at all, so a file in it is saved with it.
        from tempfile import TemporaryDirectory

        with TemporaryDirectory(prefix="evsite-") as folder:
            file = Path(folder, mps.name)
            result = evsite.plan(_case(case, seed, settings), file, progress=progress)
            if file.exists():
                result.files[mps.resolve().relative_to(out.resolve()).as_posix()] = (
                    file.read_bytes()
                )
        return result

    perform(work, out=out, force=force, quiet=quiet, as_json=as_json)


@app.command()
def check(
    case: CaseName,
    plan: Annotated[Path, PLAN],
    out: Out = None,
    force: Force = False,
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """An AC power flow of a plan in every hour."""
    perform(
        lambda progress: evsite.check(_case(case, seed, settings), plan, progress=progress),
        out=out,
        force=force,
        quiet=quiet,
        as_json=as_json,
    )


@app.command()
def sweep(
    case: CaseName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="Such as fleet.size=500,1000. May be repeated."),
    ] = None,
    seeds: Annotated[int | None, Option(help="Seeds for each setting.")] = None,
    stage: Annotated[Stage | None, Option(help="What each run does.")] = None,
    plan: Annotated[Path | None, PLAN] = None,
    workers: Annotated[int | None, Option(help="Local workers. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(help="Address of your own Dask scheduler.")] = None,
    keep_tables: Annotated[bool, Option("--keep-tables", help="Save each run's tables.")] = False,
    out: Annotated[Path | None, Option(help="Default: under runs/, named by the inputs.")] = None,
    force: Force = False,
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """An experiment: settings times seeds. The same command resumes it."""

    def work(progress: Progress) -> "evsite.Result":
        from evsite.inputs.readers.case_file import parse_setting

        pairs = [parse_setting(text, "--vary", many=True) for text in vary or []]
        if len(dict(pairs)) < len(pairs):
            raise InputError("--vary: a key is given twice; list all of its values at once")
        return evsite.sweep(
            _case(case, seed, settings),
            dict(pairs) or None,
            seeds,
            stage=stage and stage.value,  # type: ignore[arg-type]
            plan=plan,
            workers=workers,
            scheduler=scheduler,
            keep_tables=keep_tables,
            out=out,
            force=force,
            progress=progress,
        )

    perform(work, saves=False, quiet=quiet, as_json=as_json)


@app.command()
def init(
    directory: Annotated[Path, Argument(metavar="DIR")],
    grid: Annotated[Path | None, Option(help="pandapower JSON, MATPOWER or a workbook.")] = None,
    load: Annotated[Path | None, Option(help="A year of load.")] = None,
    weather: Annotated[Path | None, Option(help="A year of weather.")] = None,
    series: Series = None,
    timezone: Timezone = None,
    force: Annotated[bool, Option("--force", help="Overwrite an earlier case.")] = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Write a case to edit: the example, or one around your own files."""
    files = {"grid": grid, "load": load, "weather": weather}
    perform(
        lambda _: evsite.init(directory, **files, series=series, timezone=timezone, force=force),
        saves=False,
        quiet=quiet,
        as_json=as_json,
    )


@app.command()
def inspect(
    file: Path,
    series: Series = None,
    timezone: Timezone = None,
    columns: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Say what a grid, load, weather, charging-log or road file holds."""
    options = {"encoding": encoding, "decimal": decimal, "day_first": day_first, "sheet": sheet}
    perform(
        lambda _: evsite.inspect(
            file, **_reading(columns, series=series, timezone=timezone, **options)
        ),
        saves=False,
        quiet=quiet,
        as_json=as_json,
    )


@app.command()
def calibrate(
    log: Path,
    timezone: Timezone = None,
    columns: Columns = None,
    energy_unit: Annotated[str | None, Option(help="Wh, kWh or MWh.")] = None,
    swapped_dates: Annotated[
        bool | None, Option(help="Whether day and month are swapped on days 1 to 12.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    out: Out = None,
    force: Force = False,
    seed: Annotated[int, Option(help="Of the fit's simulations.")] = 1,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Fit a fleet to a charging log."""
    options = {"encoding": encoding, "decimal": decimal, "day_first": day_first, "sheet": sheet}
    options |= {"timezone": timezone, "energy_unit": energy_unit, "swapped_dates": swapped_dates}
    perform(
        lambda show: evsite.calibrate(
            log, **_reading(columns, **options), seed=seed, progress=show
        ),
        out=out,
        force=force,
        quiet=quiet,
        as_json=as_json,
    )


@app.command()
def report(
    directory: Annotated[Path, Argument(metavar="DIR")], quiet: Quiet = False, as_json: Json = False
) -> None:
    """Draw a finished run, sweep or study again."""

    def work(progress: Progress) -> "evsite.Result":
        result = evsite.report(directory)
        result.summary["out"] = str(directory)
        return result

    perform(work, saves=False, judges=False, quiet=quiet, as_json=as_json)


def main() -> None:
    app(prog_name="evsite")
