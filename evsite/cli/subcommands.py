"""Each command, as a thin wrapper on the function of its name."""

import atexit
from collections.abc import Callable
from inspect import Signature, signature
from os.path import realpath
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

import evsite
from evsite.cli import flags
from evsite.cli.signals import ignore_stops
from evsite.cli.terminal import keep_serving, perform
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress

if TYPE_CHECKING:
    from evsite import Case, Result
    from evsite.cli.destination import Destination

app = typer.Typer(
    help="Where and when to build EV charging stations, wind and PV on a distribution grid.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Stage = Literal["simulate", "plan", "run"]
Period = Annotated[int | None, Option(help="Of the plan. Default: the last.")]
Function = Callable[..., Any]
# A command's argument of this name is made from that group of flags.
GROUPS: dict[str, Function] = {"case": flags.case_flags, "reading": flags.reading_flags}


def command(
    *, saves: bool = True, judges: bool = True, serves: bool = False
) -> Callable[[Function], None]:
    """Add a command, whose flags are its own arguments and those of its groups."""

    def add(function: Function) -> None:
        own = signature(function).parameters
        groups = {name: group for name, group in GROUPS.items() if name in own}
        around: list[Function] = [*[flags.saving_flags] * saves, flags.showing_flags]
        given = (*groups, "progress", "destination", "ready")
        declared = {name: flag for name, flag in own.items() if name not in given}
        for group in (*groups.values(), *around):
            declared |= {n: f for n, f in signature(group).parameters.items() if n not in declared}

        def callback(**values: Any) -> None:
            def call(part: Function, **more: Any) -> Any:
                return part(**{name: (values | more)[name] for name in signature(part).parameters})

            def work(progress: Progress, destination: "Destination | None") -> Any:
                made = {name: call(group) for name, group in groups.items()}
                if destination and "case" in made:
                    destination.expect_case(made["case"])
                return call(function, progress=progress, destination=destination, **made)

            def serve(progress: Progress, ready: Callable[[str], None]) -> None:
                made = {name: call(group) for name, group in groups.items()}
                call(function, progress=progress, ready=ready, **made)

            manner = {key: value for group in around for key, value in call(group).items()}
            if serves:
                keep_serving(serve, **manner)
            perform(work, command=function.__name__, judges=judges, **manner)

        by_name = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in declared.values()]
        callback.__signature__ = Signature(by_name)  # type: ignore[attr-defined]
        app.command(function.__name__, help=function.__doc__)(callback)

    return add


@command()
def run(
    case: "Case",
    progress: Progress,
    destination: "Destination",
    name: flags.CaseName = "bus24",
    keep: flags.Keep = None,
    workers: flags.Cores = None,
) -> "Result":
    """Everything: drivers, scenarios, plan, loop, grid check, report."""
    from evsite.commands.pipeline import run_offering

    return run_offering(case, workers, progress, destination.offer, keep)


@command()
def scenarios(case: "Case", progress: Progress) -> "Result":
    """Drivers, then clustering."""
    return evsite.scenarios(case, progress=progress)


@command()
def study(
    case: "Case", progress: Progress, destination: "Destination", workers: flags.Cores = None
) -> "Result":
    """The paper's Cases I to IV."""
    from evsite.experiments.study import study_offering

    return study_offering(case, workers, progress, destination.offer)


@command()
def simulate(
    case: "Case",
    progress: Progress,
    plan: Annotated[Path | None, flags.PLAN] = None,
    period: Period = None,
) -> "Result":
    """Drivers alone, or at a plan's stations."""
    return evsite.simulate(case, plan, period, progress=progress)


@command(saves=False, serves=True)
def view(
    case: "Case",
    progress: Progress,
    ready: Callable[[str], None],
    plan: Annotated[Path | None, flags.PLAN] = None,
    period: Period = None,
    port: Annotated[int | None, Option(help="On loopback. Default: 8765, or a free one.")] = None,
) -> None:
    """The drivers, live, in a browser."""
    evsite.view(case, plan, period, port=port, progress=progress, ready=ready)


@command()
def plan(
    case: "Case",
    progress: Progress,
    destination: "Destination",
    mps: Annotated[Path | None, Option(help="Also write the whole MILP to this file.")] = None,
    keep: flags.Keep = None,
) -> "Result":
    """One solve."""
    if mps is None or (name := destination.expect_file(mps)) is None:
        return evsite.plan(case, mps, keep=keep, progress=progress)
    # A result appears whole or not at all, so a file in its folder is saved with it.
    with TemporaryDirectory(prefix="evsite-") as folder:
        result = evsite.plan(case, file := Path(folder, mps.name), keep=keep, progress=progress)
        if file.exists():
            result.files[name] = file.read_bytes()
    return result


@command()
def check(case: "Case", progress: Progress, plan: Annotated[Path, flags.PLAN]) -> "Result":
    """Judge a plan: its service, its cost, and an AC power flow in every hour."""
    return evsite.check(case, plan, progress=progress)


@command()
def headroom(
    case: "Case", progress: Progress, plan: Annotated[Path | None, flags.PLAN] = None
) -> "Result":
    """The largest station that each bus can take, and the limit that stops it."""
    return evsite.headroom(case, plan, progress=progress)


@command(saves=False)
def sweep(
    case: "Case",
    progress: Progress,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="Such as fleet.size=500,1000. May be repeated."),
    ] = None,
    seeds: Annotated[int | None, Option(help="Seeds for each setting.")] = None,
    stage: Annotated[Stage | None, Option(help="What each run does.")] = None,
    plan: Annotated[Path | None, flags.PLAN] = None,
    workers: flags.Cores = None,
    scheduler: Annotated[str | None, Option(help="Address of your own Dask scheduler.")] = None,
    keep_tables: Annotated[bool, Option("--keep-tables", help="Save each run's tables.")] = False,
    out: Annotated[Path | None, Option(help="Default: under runs/, named by the inputs.")] = None,
    force: flags.Force = False,
) -> "Result":
    """An experiment: settings times seeds. The same command resumes it."""
    from evsite.inputs.readers.case_file import parse_setting

    pairs = [parse_setting(text, "--vary", many=True) for text in vary or []]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--vary: a key is given twice; list all of its values at once")
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "out": out, "force": force}
    what: dict[str, Any] = {"stage": stage, "plan": plan, "keep_tables": keep_tables}
    return evsite.sweep(case, dict(pairs) or None, seeds, **what, **where, progress=progress)


@command(saves=False)
def init(
    directory: flags.Directory,
    grid: Annotated[
        Path | None, Option(help="An OpenDSS master, pandapower JSON, MATPOWER or a workbook.")
    ] = None,
    load: Annotated[Path | None, Option(help="A year of load.")] = None,
    weather: Annotated[Path | None, Option(help="A year of weather.")] = None,
    roads: Annotated[Path | None, Option(help="Streets from OSM or a GIS, or a network.")] = None,
    stations: Annotated[Path | None, Option(help="A list of the existing stations.")] = None,
    tariff: Annotated[Path | None, Option(help="A record of the Utility Rate Database.")] = None,
    series: flags.Series = None,
    timezone: flags.Timezone = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="A file's option, such as profiles.load.year=2023."
        ),
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite an earlier case.")] = False,
    example: Annotated[
        str | None, Option(metavar="NAME", help="The example to copy: bus24, or oberrhein.")
    ] = None,
) -> "Result":
    """Write a case to edit: an example, or one around your own files."""
    from evsite.inputs.readers.case_file import parse_setting

    files: dict[str, Any] = {"grid": grid, "load": load, "weather": weather, "example": example}
    files |= {"roads": roads, "stations": stations, "tariff": tariff}
    files |= {"overrides": dict(map(parse_setting, settings or []))}
    return evsite.init(directory, **files, series=series, timezone=timezone, force=force)


@command(saves=False)
def inspect(
    file: Path,
    reading: dict[str, Any],
    series: flags.Series = None,
    irradiance_unit: Annotated[str | None, Option(help="Such as W/m2, Wh/m2 or J/cm2.")] = None,
    wind_unit: Annotated[str | None, Option(help="m/s, km/h, mph or kn.")] = None,
    energy_unit: flags.EnergyUnit = None,
    length_unit: Annotated[str | None, Option(help="Of travel diaries: km or mi.")] = None,
) -> "Result":
    """Say what a file holds: grid, load, weather, charges, roads, stations, trips or tariff."""
    reading |= {"irradiance_unit": irradiance_unit, "wind_unit": wind_unit}
    reading |= {"length_unit": length_unit}
    return evsite.inspect(file, series=series, energy_unit=energy_unit, **reading)


@command()
def calibrate(
    log: Path,
    reading: dict[str, Any],
    progress: Progress,
    energy_unit: flags.EnergyUnit = None,
    swapped_dates: Annotated[
        bool | None, Option(help="Whether day and month are swapped on days 1 to 12.")
    ] = None,
    seed: Annotated[int, Option(help="Of the fit's simulations.")] = 1,
) -> "Result":
    """Fit a fleet to a charging log."""
    reading |= {"energy_unit": energy_unit, "swapped_dates": swapped_dates}
    return evsite.calibrate(log, **reading, seed=seed, progress=progress)


@command()
def compare(
    directories: Annotated[list[Path], Argument(metavar="DIR DIR...")], out: flags.Out = None
) -> "Result":
    """Saved runs and checks, side by side."""
    for folder in directories:
        if out and Path(realpath(folder)).is_relative_to(realpath(out)):
            raise InputError(f"--out {out}: would replace {folder}, which is to be compared")
    return evsite.compare(directories)


@command(saves=False, judges=False)
def report(directory: flags.Directory) -> "Result":
    """Draw a finished run, sweep or study again."""
    result = evsite.report(directory)
    result.summary["out"] = str(directory)
    return result


def main() -> None:
    atexit.register(ignore_stops)  # a late Ctrl-C must not spoil the exit status
    app(prog_name="evsite")
