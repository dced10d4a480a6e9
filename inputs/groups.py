"""The fleet's groups, each as a case of its own."""

from typing import NamedTuple

from pydantic import ValidationError

from evsite.inputs.case import Case, as_document
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.keys import assign, explain
from evsite.inputs.schema.base import Section
from evsite.inputs.schema.drivers import Choice, Fleet, Vehicle
from evsite.inputs.schema.travel import BASE_GROUP, Group, Travel

SECTIONS: dict[str, type[Section]] = {"travel": Travel, "fleet": Fleet, "choice": Choice}
OF_WHOLE_FLEET = {
    *("fleet.size", "fleet.days", "fleet.groups", "fleet.first_weekday", "fleet.accounting"),
    *("fleet.traced_drivers", "travel.model", "travel.places"),
}
GROUP_KEYS = [
    key
    for name, section in SECTIONS.items()
    for field in section.model_fields
    if (key := f"{name}.{field}") not in OF_WHOLE_FLEET
]


class Drivers(NamedTuple):
    """One group."""

    name: str
    share: float
    case: Case
    kinds: list[int]  # where its vehicles stand in `vehicles_of`

    @property
    def place(self) -> str:
        """To put before one of its keys in a message."""
        return "" if self.name == BASE_GROUP else f"fleet.groups.{self.name}.set: "


def groups_of(case: Case) -> list[Drivers]:
    """The drivers who are in no group come last, even if there are none."""
    return _groups_and_vehicles(case)[0]


def vehicles_of(case: Case) -> list[Vehicle]:
    """The case's kinds of car, and then those that only a group drives."""
    return _groups_and_vehicles(case)[1]


def rule_names(case: Case) -> list[str]:
    """The researcher's own rules, of all groups."""
    named = ((g.case.choice.model, g.case.fleet.charging_rule) for g in groups_of(case))
    return list(dict.fromkeys(name for pair in named for name in pair if ":" in name))


def unused_keys(case: Case) -> list[str]:
    """Those that are set, and that only the other kind of driver uses."""
    unused = [f"fleet.{key}" for key in case.unused_fleet_keys]
    found = [key for key in unused if key.removeprefix("fleet.") in case.fleet.model_fields_set]
    usual_kw = Vehicle.model_fields["max_ac_kw"].default
    for car in () if case.travel else case.fleet.vehicles:
        found += [f"fleet.vehicles.{car.name}.max_ac_kw"] * (car.max_ac_kw != usual_kw)
    for group in case.fleet.groups:
        found += [f"fleet.groups.{group.name}.set.{key}" for key in group.set if key in unused]
    return found


def _groups_and_vehicles(case: Case) -> tuple[list[Drivers], list[Vehicle]]:
    vehicles, groups, problems = list(case.fleet.vehicles), [], Problems()
    for number, group in enumerate(case.fleet.groups, 1):
        with problems.collect():
            own = _case_of(case, group, f"{case.path}: fleet.groups[{number}].set")
            kinds = [_kind(car, group.name, vehicles) for car in own.fleet.vehicles]
            groups.append(Drivers(group.name, group.share, own, kinds))
    problems.raise_any()
    rest = max(1 - sum(group.share for group in groups), 0.0)
    groups.append(Drivers(BASE_GROUP, rest, case, list(range(len(case.fleet.vehicles)))))
    return groups, vehicles


def _kind(car: Vehicle, group: str, vehicles: list[Vehicle]) -> int:
    """Adds the car if it is new: with its group's name, if another car has its own."""
    for kind, known in enumerate(vehicles):
        if known == car.model_copy(update={"share": known.share}):
            return kind
    while any(known.name == car.name for known in vehicles):
        car = car.model_copy(update={"name": f"{car.name} ({group})"})
    vehicles.append(car)
    return len(vehicles) - 1


def _case_of(case: Case, group: Group, place: str) -> Case:
    whole, problems = as_document(case, case.unused_fleet_keys), Problems()
    document = {name: whole[name] for name in SECTIONS if name in whole}
    del document["fleet"]["groups"]
    for key, value in group.set.items():
        with problems.collect():
            _check_key(key, case, f"{place}: {key}")
            assign(document, key, value, place)
    try:
        own = Case.model_validate(document)
    except ValidationError as error:
        for details in error.errors():
            problems.add(f"{place}: {explain(details)}")
    problems.raise_any()
    return case.model_copy(update={name: getattr(own, name) for name in SECTIONS})


def _check_key(key: str, case: Case, place: str) -> None:
    section, name = [*key.split("."), ""][:2]
    if f"{section}.{name}" in OF_WHOLE_FLEET or section in Case.model_fields.keys() - SECTIONS:
        raise InputError(f"{place}: holds for the whole fleet, so a group cannot set it")
    if f"{section}.{name}" not in GROUP_KEYS:
        by_name = [known for known in GROUP_KEYS if known.endswith(f".{key}")]
        raise InputError(f"{place}: is not a known key{suggest(key, by_name or GROUP_KEYS)}")
    if section == "travel" and case.travel is None:
        raise InputError(f"{place}: needs a [travel] section, and the case has none")
