"""The days and the weather of a case with `[travel]`."""

from dataclasses import replace

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems, listing
from evsite.inputs.groups import groups_of
from evsite.inputs.readers.diaries import DiaryFile, read_diaries
from evsite.inputs.types.diaries import Diaries
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.year import DAYS_IN_YEAR, PARKED, USUAL_AIR_C


def read_all_diaries(case: Case) -> tuple[dict[str, Diaries], list[str]]:
    """By group, where it has a file; and notes."""
    files: dict[str, DiaryFile] = {}
    found, problems = {}, Problems()
    for group in groups_of(case):
        if (travel := group.case.travel) and (source := travel.file):
            with problems.collect():
                files[repr(source)] = files.get(repr(source)) or read_diaries(source)
                diaries = found[group.name] = files[repr(source)].diaries
                if travel.inbound_share and not diaries.weight @ diaries.goes_to_work:
                    raise InputError(
                        f"{case.path}: {group.place}travel.inbound_share: those drivers come in to "
                        f"work, but no trip in {source.file.name} goes to `work`"
                    )
    problems.raise_any()
    return found, [note for file in files.values() for note in file.notes]


def with_days(inputs: Inputs, diaries: dict[str, Diaries], by_calendar: bool) -> Inputs:
    """The town with its diaries and its weather. A few days that stand for a year sample it."""
    assert inputs.town is not None
    town, days = replace(inputs.town, diaries=diaries), inputs.case.fleet.days
    ready = inputs.ready_scenarios
    if ready is not None and not ready[PARKED].any(axis=None):
        inputs = inputs.plus(
            f"The ready scenarios have none of {listing(PARKED)}, so the planner sees no parked "
            "charging."
        )
    if inputs.year is None or (air_c := inputs.year.temperature_c) is None:
        air = f"{USUAL_AIR_C:g} °C, plus any travel.temperature_shift_c"
        note = f"The case has no temperatures, so cars drive in air of {air}."
        return inputs.plus(note, town=town)
    town = replace(town, air_c=air_c)
    if by_calendar or days >= DAYS_IN_YEAR:
        return inputs.plus(town=town)
    note = (
        "For consumption, the simulated days take their weather from all over the year, so they "
        "have no winter or heat wave. Only a whole year tests those."
    )
    return inputs.plus(note, town=town.with_weather_in(days))
