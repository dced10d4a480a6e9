"""What `evsite calibrate` writes in words: its notes, and `fleet.toml`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tomlkit

from evsite.analysis.calibration.parked import PLACE_KEYS
from evsite.analysis.calibration.plugs import (
    LONGEST_OVERSTAY_H,
    LONGEST_PARKED_H,
    MOST_AC_KW,
    Sorted,
)
from evsite.analysis.calibration.samples import Figures
from evsite.analysis.calibration.stays import strong_plug_kw
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import Fleet

Summary = dict[str, Any]

# The misses on the fitted days past which the user is told: a share of the energy, and SOC.
_POOR_ENERGY_SHARE, _POOR_SOC = 0.03, 0.02
# Likewise, with what each is a miss of.
_POOR_SHARES = {
    "energy_error_share": (0.1, "the mean energy"),
    "sd_energy_error_share": (0.2, "the spread of energy"),
    "stay_error_share": (0.1, "the mean stay"),
    "sd_stay_error_share": (0.2, "the spread of stays"),
}
# Cars that stand for days make a mean of parked stays erratic.
_POOR_PARKED_SHARES = {
    **{name: poor for name, poor in _POOR_SHARES.items() if "energy" in name},
    "median_stay_error_share": (0.25, "the median stay"),
}
_POOR_OVERLAP_SHARE = 0.75
_PLACE_WORDS = {"home": "at home", "work": "at work", "other": "at other stops"}


def remarks(summary: Summary, logged: Charges, plugs: Sorted) -> list[str]:
    parked = _on_parked(summary["parked"]) if "parked" in summary else ()
    return [*_on_plugs(summary, logged, plugs), *_on_stations(summary), *parked]


def _on_plugs(summary: Summary, logged: Charges, plugs: Sorted) -> Iterator[str]:
    if plugs.kind == "slow":
        yield (
            "The log is of slow (AC) plugs, so parked charging is fitted to it. It shows nothing "
            "of fast stations: there drivers take its energies at its hours, at the default power."
        )
    elif plugs.kind == "mixed":
        yield (
            f"The log mixes plugs: parked charging is fitted to the {summary['slow_share']:.0%} "
            "of charges at slow (AC) ones, and stations to the rest."
        )
        if (logged.plug < 0).all() and np.isnan(logged.max_kw).all():
            yield (
                "The log names neither plugs nor peak powers, so a car left long on a fast plug "
                "counts as parked, and stays at stations may be too short."
            )
    if plugs.odd_charges:
        yield (
            f"{plugs.odd_charges:,} of the charges seem to be at another kind of plug. They are "
            "too few to fit, and count with the rest."
        )
    if count := plugs.is_too_short.sum():
        yield f"{count:,} of the stays are too short for their energy, and are not used."
    if count := (plugs.is_too_long & plugs.is_slow).sum():
        yield f"{count:,} of the stays last over {LONGEST_PARKED_H // 24} days, and are not used."
    if count := (plugs.is_too_long & ~plugs.is_slow).sum():
        mean_min = 60 * np.nanmean(logged.stay_h[~plugs.is_slow & ~plugs.is_too_short])
        yield (
            f"{count:,} of the stays at stations outlast any charge by over {LONGEST_OVERSTAY_H} "
            f"hours, and are not used. With them the mean stay is {mean_min:,.0f} min; if cars "
            "did block plugs so long, raise `idle_min`."
        )


def _on_stations(summary: Summary) -> Iterator[str]:
    fleet, fitted, left_out = summary["fleet"], summary["fitted"], summary["left_out"]
    soc_errors = [abs(fitted[key]) for key in ("soc_start_error", "soc_end_error") if key in fitted]
    if not soc_errors:
        yield (
            "The log has no SOC, so the cars and SOC settings are one choice among many that "
            "give its energies."
        )
    if "weekend_arrival_shares" not in fleet:
        yield (
            "Weekdays and weekends share their arrival times, because one of them has too few "
            "charges."
        )
    if not left_out["charges"]:
        yield "The log is too short to leave a day out, so the fit is not tested."
    if (
        abs(fitted.get("energy_error_share", 1)) > _POOR_ENERGY_SHARE
        or max(soc_errors, default=0) > _POOR_SOC
    ):
        yield "The reserve rule cannot match this log closely; see the errors on the fitted days."
    if "idle_min" not in fleet and summary["plugs"] != "slow":
        yield (
            "The log has too few end times that can be used, so the stay is not fitted. Cars "
            "charge at `max_kw` and leave at once, which is likely too brief."
        )
    if 0 < (top_kw := max(car.get("mean_kw", 0) for car in fleet["vehicles"])) <= MOST_AC_KW:
        yield (
            f"Cars take at most {top_kw:g} kW at stations, as in the log, also from stronger "
            "plugs. To plan those, remove `mean_kw`."
        )
    yield from _poor_fit("at stations", summary, _POOR_SHARES)
    if abs(error := summary["travel"]["fitted"].get("stay_error_share", 0)) > 0.1:
        yield (
            "With [travel], drivers charge what their trips need, so the mean stay is "
            f"{summary['travel']['simulated']['mean_stay_min']:.0f} min: {error:+.0%} on the log's."
        )
    if fleet["daily_km"][1] < Fleet().daily_km[1] / 2:
        yield (
            f"To take such charges, drivers cover {summary['km_per_year']:,} km a year, under "
            "half the default. The log does not show that; check it before choosing `size`."
        )


def _on_parked(parked: Summary) -> Iterator[str]:
    shares = parked["place_shares"]
    places = " and ".join(f"{_PLACE_WORDS[place]} ({shares[place]:.0%})" for place in shares)
    yield (
        f"The slow charges look like parking {places}. A log does not show how many drivers have "
        f"such a plug, so none has one until you add [travel] and set {_share_keys(parked)}."
    )
    if not parked["shows_power"]:
        yield (
            "The stays do not show one power for the slow plugs; "
            f"{parked['plug_kw']:g} kW is assumed."
        )
    yield from _poor_fit("for parked cars", parked, _POOR_PARKED_SHARES)
    if (overlap := parked["fitted"].get("arrival_overlap_share", 0)) < _POOR_OVERLAP_SHARE:
        yield f"Parked cars' hours of arrival overlap the log's by only {overlap:.0%}."


def _poor_fit(
    where: str, fit: dict[str, Figures], limits: dict[str, tuple[float, str]]
) -> Iterator[str]:
    """What already misses on the fitted days is not told again."""
    told: set[str] = set()
    for sample, days in (("fitted", "fitted days"), ("left_out", "days left out")):
        errors = fit[sample]
        poor = [n for n in limits if n not in told and abs(errors.get(n, 0)) > limits[n][0]]
        if poor:
            misses = ", ".join(f"{limits[name][1]} by {errors[name]:+.0%}" for name in poor)
            yield f"The fit {where} is poor on the {days}: it misses {misses}."
        told.update(poor)


def _share_keys(parked: Summary) -> str:
    return " and ".join(f"`{PLACE_KEYS[place]}_charging_share`" for place in parked["place_shares"])


def fleet_toml(summary: Summary) -> str:
    settings, section = dict(summary["fleet"]), tomlkit.table()
    vehicles, cars = settings.pop("vehicles"), tomlkit.array().multiline(True)
    for car in vehicles:
        row = tomlkit.inline_table()
        row.update(car)
        cars.append(row)
    section.update({**settings, "vehicles": cars})
    comments = [
        f"Fitted to {summary['fitted']['charges']:,} charges. Add `size`: the log's chargers "
        f"serve the equal of {summary['equivalent_fleet_size']:g} such drivers.",
        "A log shows no distances: `daily_km` leaves its default only as far as the fit needs.",
    ]
    if "idle_min" in settings:
        plug_kw = strong_plug_kw(max(car["mean_kw"] for car in vehicles))
        comments.append(f"Stays are as in the log at plugs of {plug_kw} kW or more.")
    if parked := summary.get("parked"):
        comments.append(
            f"Parked charging is fitted to {parked['fitted']['charges']:,} slow charges. To use "
            f"it, add [travel] and set\n# {_share_keys(parked)}, which a log does not show."
        )
    return "".join(f"# {comment}\n" for comment in comments) + tomlkit.dumps({"fleet": section})
