"""From the moment that a file has saved, to generators that give their output over a year."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError, listing, suggest
from evsite.inputs.types.grid import KINDS, Generator, Grid, Kind

# The words of a type, as pandapower, SimBench and MATPOWER's `genfuel` and `gentype` have them.
WORDS: dict[Kind, str] = {
    "pv": r"pva?\d*|solar(?!therm)\w*|(?:ph|f)otovolta\w+",
    "wind": r"wp\d*|(?:o(?:n|ff)shore)?wind(?!ing|ow)\w*|wtg?|ws|w[1-4]|wka|wea",
    "firm": "firm",
}
# With one of these, the output does not follow the weather of the hour.
STORES = r"storage|battery|b?ess|ba|hybrid|thermal|csp|cp|st"
# A rating this far above the output suggests that the file has saved a dull hour.
WELL_ABOVE = 1.25
ASSUMED: dict[Kind, str] = {
    "wind": "Existing wind follows the weather, up to {:.4g} MW",
    "pv": "Existing PV follows the weather, up to {:.4g} MW",
    "firm": "Firm generators give {:.4g} MW in every hour",
    "unknown": "Generators of unknown type, {:.4g} MW, are not counted on, so a plan must hold "
    "with them off and on; grid.generator_types can state them as wind, pv or firm",
}


@dataclass(frozen=True)
class Unit:
    """A generator, a store or a negative load. Its power is positive if it feeds the grid."""

    element: str  # such as "sgen 3"
    bus: int
    power: complex  # before `scaling`
    scaling: float = 1.0
    v_pu: float | None = None
    range_mvar: tuple[float, float] = (-math.inf, math.inf)
    rated_mw: float = math.inf
    name: str = ""
    types: tuple[str, ...] = ()
    as_load: tuple[complex, ...] = ()  # by period: the part of its bus's load that it is

    @property
    def saved(self) -> Generator:
        power = self.power * self.scaling
        return Generator(self.element, self.bus, "unknown", power, self.v_pu, self.range_mvar)


def kind_of(*types: str) -> Kind:
    words = re.findall(r"[a-z0-9]+", _key(" ".join(types)))

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    kinds = [kind for kind, pattern in WORDS.items() if has(pattern)]
    return kinds[0] if len(kinds) == 1 and not has(STORES) else "unknown"


def over_the_year(
    saved: Grid, units: Sequence[Unit], stated: Mapping[str, Kind], file: Path
) -> Grid:
    """The grid with each unit at its full output, and of its kind. `stated` is from the case."""
    load = saved.load_mw + 1j * saved.load_mvar
    generators: list[Generator] = []
    remarks: dict[str, list[str]] = {}
    total_mw, names = dict.fromkeys(KINDS, 0.0), {kind: list[str]() for kind in KINDS}
    for unit, kind in zip(units, _kinds(units, stated, file), strict=True):
        if unit.as_load:
            load[:, unit.bus] -= unit.as_load
        parts, remark = _parts(unit, kind)
        parts = [part for part in parts if part.power or part.v_pu is not None]
        generators += parts
        if remark:
            remarks.setdefault(remark, []).append(unit.element)
        if parts and parts[0].power.real >= 0:
            total_mw[kind] += parts[0].power.real
            names[kind].append(unit.element)
    remarks = {ASSUMED[kind].format(total_mw[kind]): names[kind] for kind in KINDS} | remarks
    return replace(
        saved,
        load_mw=load.real.copy(),
        load_mvar=load.imag.copy(),
        generators=tuple(generators),
        notes=(*saved.notes, *(f"{what}: {listing(of)}." for what, of in remarks.items() if of)),
    )


def _kinds(units: Sequence[Unit], stated: Mapping[str, Kind], file: Path) -> Iterator[Kind]:
    """An element goes before its name, and that before its type. A table only fills the gaps."""
    by_key = {_key(key): kind for key, kind in stated.items()}
    keys = [(unit.element, unit.name, *unit.types, unit.element.split()[0]) for unit in units]
    known = {_key(key): key for of_unit in keys for key in of_unit if key}
    if strays := [key for key in stated if _key(key) not in known]:
        there = f"; it has {listing(unit.element for unit in units) or 'none'}"
        raise InputError(
            *(
                f"{file}: grid.generator_types: '{key}' is not the element, name or type of a "
                f"generator in service{suggest(key, known.values()) or there}"
                for key in strays
            )
        )
    for unit, of_unit in zip(units, keys, strict=True):
        *own, table = (by_key.get(_key(key)) for key in of_unit)
        # The type of a store says what it stands beside, as in SimBench's `PV_Storage`.
        typed = "unknown" if of_unit[-1] == "storage" else kind_of(*unit.types)
        yield next(filter(None, own), typed if typed != "unknown" else table or typed)


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _parts(unit: Unit, kind: Kind) -> tuple[list[Generator], str]:
    """The generators that stand for a unit, and what was assumed on the way."""
    saved = replace(unit.saved, kind=kind)
    if unit.as_load:
        outputs = -np.array(unit.as_load)
        least, most = outputs[outputs.real.argmin()], outputs[outputs.real.argmax()]
        parts = [replace(saved, power=complex(most if kind == "unknown" else least))]
        if kind != "unknown" and most != least:
            parts.append(replace(saved, kind="unknown", power=complex(most - least)))
        return parts, "Negative loads are generators, and do not follow the load profile"
    if saved.power.real < 0:
        if kind == "firm":
            return [saved], "These draw their saved power in every hour"
        # It draws while unknown generators are off, and rests while they are on: the hard way.
        drawn = saved.power if unit.v_pu is None else complex(saved.power.real)
        parts = [
            Generator(unit.element, unit.bus, "firm", drawn),
            replace(saved, kind="unknown", power=-drawn),
        ]
        return parts, "These draw power, but are not counted on to take up a surplus"
    if kind not in ("wind", "pv"):
        return [saved], ""
    remark = ""
    if not unit.scaling:
        remark = "With a scaling of 0, these give nothing all year; set it to 1 to count them"
    elif unit.scaling < 1:
        remark = (
            "A scaling below 1 lowers the output of these in full wind or sun too; if it stands "
            "for one moment, set it to 1"
        )
    elif math.isfinite(unit.rated_mw) and unit.rated_mw > WELL_ABOVE * saved.power.real > 0:
        remark = (
            "These are rated well above their power in the file, which is taken as their "
            "output in full wind or sun; raise it there if it is less"
        )
    if math.isfinite(unit.rated_mw) and unit.scaling > 0 and not unit.power.real:
        saved = replace(saved, power=complex(unit.rated_mw, unit.power.imag) * unit.scaling)
        remark = "These are saved with no output, so their rating is their full output"
    return [saved], remark
