"""pandapower's lines, transformers, impedances and switches, by its documented models."""

import cmath
import math
from dataclasses import replace

from evsite.inputs.readers.grids.draft import Branch
from evsite.inputs.readers.grids.pandapower_json import Element

# Converted grids mark an unknown limit with a figure such as 99999.
PLACEHOLDER_KA = 100
SWITCH_R_OVER_X = 2


def line(element: Element, kv: float, f_hz: float) -> Branch:
    length_km, parallel = element.number("length_km", low=0), element.number("parallel", 1, low=1)
    ohm_per_km = complex(element.number("r_ohm_per_km", low=0), element.number("x_ohm_per_km"))
    siemens_per_km = complex(
        element.number("g_us_per_km", 0) * 1e-6,
        element.number("c_nf_per_km", 0) * 1e-9 * 2 * math.pi * f_hz,
    )
    return replace(
        _branch(element, ohm_per_km * length_km / parallel / kv**2),
        y_pu=siemens_per_km * length_km * parallel * kv**2,
        rating_mva=_rating_mva(element, "max_i_ka", kv) * element.positive("df", 1) * parallel,
    )


def switch(element: Element, kv: float) -> Branch:
    """A closed switch between two buses."""
    z_pu = cmath.rect(element.number("z_ohm", 0, low=0) / kv**2, math.atan(1 / SWITCH_R_OVER_X))
    return replace(_branch(element, z_pu), rating_mva=_rating_mva(element, "in_ka", kv))


def impedance(element: Element) -> Branch:
    mva = element.positive("sn_mva")
    z_pu = element.power("rft_pu", "xft_pu")
    y_pu = complex(element.number("gf_pu", 0), element.number("bf_pu", 0))
    y_to_pu = complex(element.number("gt_pu", y_pu.real), element.number("bt_pu", y_pu.imag))
    if z_pu != element.power("rtf_pu", "xtf_pu") or y_pu != y_to_pu:
        raise element.refuse("differs in its two directions, which cannot be represented")
    return replace(_branch(element, z_pu / mva), y_pu=2 * y_pu * mva)


def transformer(element: Element, hv_bus_kv: float, lv_bus_kv: float) -> Branch:
    """The T model at its present tap, as the π that is equal to it."""
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        if element.flag(column):
            raise element.refuse(f"{column} cannot be represented; enter the present tap's figures")
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if element.number(column, 0.5) != 0.5:
            raise element.refuse(f"{column} other than 0.5 cannot be represented")
    # Each winding's rated voltage, in per unit of its bus's.
    rated = {
        "hv": element.positive("vn_hv_kv") / hv_bus_kv,
        "lv": element.positive("vn_lv_kv") / lv_bus_kv,
    }
    tapped, shift_degree = dict(rated), element.number("shift_degree", 0)
    for tap in ("tap", "tap2"):
        if (side := element.values.get(f"{tap}_side")) in ("hv", "lv"):
            factor = _tap_factor(element, tap)
            tapped[str(side)] *= abs(factor)
            shift_degree += math.degrees(cmath.phase(factor)) * (1 if side == "hv" else -1)

    parallel = element.number("parallel", 1, low=1)
    mva = element.positive("sn_mva") * parallel
    vk, vkr = element.number("vk_percent") / 100, element.number("vkr_percent", low=0) / 100
    if vkr > abs(vk):
        raise element.refuse("vkr_percent is above vk_percent")
    iron_mw = element.number("pfe_kw", 0, low=0) / 1000 * parallel
    idle_mva = element.number("i0_percent", 0) / 100 * mva
    z_pu = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) / mva * tapped["lv"] ** 2
    y_pu = complex(iron_mw, -math.sqrt(max(idle_mva**2 - iron_mw**2, 0))) / tapped["lv"] ** 2
    t_to_pi = (1 + z_pu * y_pu / 4) or 1
    ratio = tapped["hv"] / tapped["lv"]
    return replace(
        _branch(element, z_pu * t_to_pi),
        y_pu=y_pu / t_to_pi,
        ratio=ratio,
        shift_degree=shift_degree,
        # Each winding has its rated current, and the first to reach it sets the limit.
        rating_mva=mva * element.positive("df", 1) * min(ratio / rated["hv"], 1 / rated["lv"]),
        is_transformer=True,
    )


def has_idle_tap(element: Element) -> bool:
    """pandapower 3 ignores a tap position where the kind of tap changer is blank."""
    untyped = "tap_changer_type" in element.values and not element.values["tap_changer_type"]
    return untyped and _steps(element, "tap") != 0


def open_ended(branch: Branch, fed_at_from: bool) -> complex:
    """What a branch that is open at one end draws at the other, at 1 pu."""
    half = branch.y_pu / 2
    y_pu = half + half / ((1 + half * branch.z_pu) or 1)
    return y_pu.conjugate() / (branch.ratio**2 if fed_at_from else 1)


def _branch(element: Element, z_pu: complex) -> Branch:
    """The caller ties it to its buses."""
    return Branch(element.name, -1, -1, z_pu)


def _rating_mva(element: Element, column: str, kv: float) -> float:
    ka = element.number(column, 0, low=0, high=1e300)
    return math.sqrt(3) * kv * ka if 0 < ka < PLACEHOLDER_KA else math.inf


def _steps(element: Element, tap: str) -> float:
    if not (element.has(f"{tap}_pos") and element.has(f"{tap}_neutral")):
        return 0
    return element.number(f"{tap}_pos") - element.number(f"{tap}_neutral")


def _tap_factor(element: Element, tap: str) -> complex:
    """What the tap multiplies its winding's voltage by."""
    before_3 = "Ideal" if element.flag(f"{tap}_phase_shifter") else "Ratio"
    kind, steps = element.values.get(f"{tap}_changer_type", before_3), _steps(element, tap)
    share = element.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(element.number(f"{tap}_step_degree", 0))
    if not kind or not steps:
        return 1
    if kind == "Ideal":
        return cmath.rect(1, steps * (angle or share))
    if kind not in ("Ratio", "Symmetrical"):
        raise element.refuse(f"a tap changer of type {str(kind)[:40]!r} cannot be represented")
    factor = 1 + cmath.rect(steps * share, angle)
    if factor.real < 0.5 or abs(factor) > 2:
        raise element.refuse(f"{tap}_pos changes its voltage by {steps * share:.0%}")
    return factor
