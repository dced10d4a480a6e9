"""The sections for the grid, what may be built on it, and how the plan is solved."""

from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from evsite.inputs.limits import MAX_BLOCKS, MAX_PERIODS, MAX_PLUGS_PER_SITE, MAX_UNITS
from evsite.inputs.schema.base import (
    Growth,
    Label,
    Labels,
    Money,
    NonNegative,
    Pair,
    Positive,
    RooftopMw,
    Section,
    Source,
    distinct,
)
from evsite.inputs.schema.profiles import PriceSource

RESERVED_ASSETS = ("station", "wind", "pv")

Count = Annotated[int, Field(ge=0, le=MAX_UNITS)]
Voltage = Annotated[float, Field(ge=0.5, le=1.5)]
Co2Rate = Annotated[float, Field(ge=0, le=10)]


def unreserved(name: str, what: str) -> str:
    if name.lower() in RESERVED_ASSETS:
        raise ValueError(f"{what} cannot be named '{name}': a plan uses that name")
    return name


class Horizon(Section):
    """The periods in which things are built."""

    periods: int = Field(1, ge=1, le=MAX_PERIODS, description="Number of periods.")
    years_per_period: float = Field(5, gt=0, le=100, description="Length of a period.")
    interest_rate: float = Field(0.10, ge=0, le=1, description="Yearly; 0.1 is 10%.")
    ev_growth: list[Growth] | None = Field(
        None, description="EV demand in each period, as a multiple of the fleet's. Default: 1."
    )


class Economics(Section):
    """Prices and CO2."""

    currency: Label = Field("USD", description="The unit of all money.")
    energy_price_per_mwh: Money = Field(100, description="Price of energy at a substation.")
    energy_price_file: PriceSource | None = Field(
        None, description="[Hourly prices](prices.md), in place of `energy_price_per_mwh`."
    )
    export_price_per_mwh: Money | None = Field(
        None,
        description="Paid for energy sent upstream, but never more than that hour's price. "
        "Default: only generators that are already there may export, and unpaid.",
    )
    co2_price_per_t: Money = Field(0, description="Price of CO2.")
    grid_co2_t_per_mwh: Co2Rate = Field(0, description="CO2 of energy bought.")
    co2_cap_t: Money | None = Field(None, description="The most CO2 over the whole horizon.")

    @model_validator(mode="after")
    def _no_arbitrage(self) -> Self:
        is_flat = self.energy_price_file is None
        if is_flat and (self.export_price_per_mwh or 0) > self.energy_price_per_mwh:
            raise ValueError(
                "export_price_per_mwh is above energy_price_per_mwh, so buying energy only to "
                "sell it would pay without limit"
            )
        return self


class TapControl(Section):
    """A transformer whose taps hold the voltage of the bus that it feeds."""

    bus: Label = Field(description="The bus that it feeds.")
    v_pu: Voltage = Field(description="The middle of the band.")
    band_pu: float | None = Field(
        None, gt=0, le=0.2, description="The band's whole width. Default: 1.2 steps."
    )
    step_percent: float | None = Field(
        None, ge=0.1, le=10, description="With `steps`, where the grid file gives no taps."
    )
    steps: int | None = Field(None, ge=1, le=50, description="Each way from the file's ratio.")

    @model_validator(mode="after")
    def _whole_range(self) -> Self:
        if (self.steps is None) != (self.step_percent is None):
            raise ValueError("give both step_percent and steps, or neither")
        if (self.steps or 0) * (self.step_percent or 0) > 40:
            raise ValueError("steps × step_percent is above 40%")
        return self


class GridSection(Section):
    """A radial grid: one `file`, or the three tables."""

    file: Source | None = Field(
        None,
        description="An OpenDSS master, pandapower JSON or xlsx, MATPOWER `.m`, or a workbook of "
        "the tables.",
    )
    crs: Label | None = Field(
        None,
        description="The projection of an OpenDSS or pandapower file's coordinates, such as "
        "`EPSG:2227`. Default: degrees or a plane, whichever fits the lines' lengths.",
    )
    buses: Source | None = Field(None, description="Table of buses.")
    lines: Source | None = Field(None, description="Table of lines.")
    loads: Source | None = Field(None, description="Table of peak loads by period.")
    nominal_kv: float | None = Field(
        None, gt=0, le=1200, description="Line-to-line voltage of the tables."
    )
    substation_v_pu: Voltage | None = Field(
        None, description="Voltage that substations hold. Default: the file's, or 1."
    )
    v_min_pu: Voltage = Field(0.95, description="Lowest voltage allowed.")
    v_max_pu: Voltage = Field(1.05, description="Highest voltage allowed.")
    load_growth: list[Growth] | None = Field(
        None, description="Multiplies the loads in each period. Default: 1."
    )
    rooftop_pv_mw: list[RooftopMw] | None = Field(
        None,
        description="Customers' own PV in each period, beside the file's generators. It is "
        "spread like the load, and never cut. Default: 0.",
    )
    tap_control: list[TapControl] | None = Field(
        None, description="In place of all the controls in the grid file. `[]` fixes every tap."
    )
    generator_types: dict[Label, Literal["wind", "pv", "firm", "unknown"]] | None = Field(
        None,
        description="The kinds of existing generators, each `wind`, `pv`, `firm` or `unknown`, by "
        'element, name or type: `{ "sgen 3" = "pv", CHP = "firm" }`. Default: by their types.',
    )

    @field_validator("crs")
    @classmethod
    def _is_known(cls, crs: str | None) -> str | None:
        if crs is None:
            return None
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        with suppress(CRSError):
            if (system := CRS(crs)).is_projected or system.is_geographic:
                return crs
        raise ValueError(f"'{crs[:60]}' is not a known projection; write it like 'EPSG:2227'")

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        tables = {"buses": self.buses, "lines": self.lines, "loads": self.loads}
        missing = [name for name, source in tables.items() if source is None]
        if self.file is None and missing:
            raise ValueError(f"give `file`, or the three tables; missing: {', '.join(missing)}")
        if self.file is not None and len(missing) < len(tables):
            raise ValueError("give `file` or the three tables, not both")
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError("v_min_pu must be below v_max_pu")
        distinct([f"bus {control.bus} in tap_control" for control in self.tap_control or []])
        return self


class Charger(Section):
    """One kind of plug."""

    name: Label = Field(description="Its name in the plan; not `station`, `wind` or `pv`.")
    kw: float = Field(ge=0.1, le=10_000, description="Power.")
    cost: Money = Field(description="Cost of one, installed.")
    max_per_site: int = Field(ge=0, le=MAX_PLUGS_PER_SITE, description="The most at one site.")

    @field_validator("name")
    @classmethod
    def _not_reserved(cls, name: str) -> str:
        return unreserved(name, "a charger")


class Stations(Section):
    """Where charging stations may be built."""

    buses: Labels = Field([], description="Candidate buses, beside those in `file`.")
    file: Source | None = Field(
        None,
        description="Table of sites: `bus`, and optionally `node` (on the roads), `site_cost`, "
        "`price_per_kwh`, and `max_NAME` and `existing_NAME` for each charger.",
    )
    site_cost: Money = Field(0, description="Cost of opening a site.")
    operating_share: float = Field(
        0.10, ge=0, le=100, description="Cost of running a site, as a share of `site_cost`."
    )
    price_per_kwh: Money = Field(0, description="What drivers pay. It only steers their choice.")
    chargers: list[Charger] = Field([], description="The kinds of plug.")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        distinct([charger.name.lower() for charger in self.chargers])
        if (self.buses or self.file) and not self.chargers:
            raise ValueError("there are candidate sites but no `chargers`")
        return self


class Generation(Section):
    buses: Labels = Field(description="Candidate buses.")
    unit_mw: float = Field(ge=1e-5, le=1000, description="Size of one unit.")
    unit_cost: Money = Field(description="Cost of one unit.")
    max_per_bus: Count = Field(1, description="The most units at one bus.")
    max_total: Count | None = Field(None, description="The most units in all.")
    om_cost_per_mwh: Money = Field(0, description="Upkeep.")
    co2_t_per_mwh: Co2Rate = Field(0, description="Life-cycle CO2.")
    power_factor: float = Field(1.0, ge=0.1, le=1, description="Lowest power factor.")


class WindCurve(Section):
    cut_in_m_s: NonNegative = Field(3, description="Speed at which output starts.")
    rated_m_s: Positive = Field(13, description="Speed of full output.")
    cut_out_m_s: Positive = Field(25, description="Speed at which the turbine stops.")
    hub_height_m: float = Field(100, gt=0, le=500, description="Height of the hub.")
    shear_exponent: float = Field(1 / 7, ge=0, le=1, description="Power law of speed by height.")

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the speeds must rise: cut_in_m_s < rated_m_s <= cut_out_m_s")
        return self


class Wind(WindCurve, Generation):
    """Where wind units may be built."""

    capability_qp: list[Pair[Annotated[float, Field(ge=-10, le=10)]]] = Field(
        [], description="Points (Q, P) of the capability curve, as shares of capacity, by rising Q."
    )

    @field_validator("capability_qp")
    @classmethod
    def _is_a_roof(cls, points: list[list[float]]) -> list[list[float]]:
        if len(points) == 1:
            raise ValueError("needs two points or more")
        for (q1, p1), (q2, p2) in pairwise(points):
            if q2 <= q1:
                raise ValueError(f"Q must rise from point to point, but {q2:g} follows {q1:g}")
            if p1 - (p2 - p1) / (q2 - q1) * q1 < -1e-12:
                raise ValueError(f"the line from Q = {q1:g} to {q2:g} shuts out a unit at rest")
        return points


class PvCurve(Section):
    noct_c: float = Field(45, ge=20, le=100, description="Nominal operating cell temperature.")
    power_change_per_c: float = Field(
        -0.0045, ge=-0.02, le=0.02, description="Change in output for each degree above 25 °C."
    )


class Pv(PvCurve, Generation):
    """Where PV units may be built."""


class Limits(Section):
    """What the planner may spend and open. See [constraints](constraints.md)."""

    budget: list[Money] | None = Field(
        None,
        description="For each period: the most for all that is built in it, not discounted. A "
        "site counts with its `operating_share`. What is left does not carry over.",
    )
    max_stations: Count | None = Field(
        None, description="The most stations that stand, the existing ones included."
    )

    @field_validator("budget", mode="before")
    @classmethod
    def _of_one_period(cls, budget: object) -> object:
        return [budget] if isinstance(budget, int | float) else budget


class Model(Section):
    """The form of the planning problem."""

    formulation: Literal["paper", "drivers"] | None = Field(
        None,
        description="Default: `paper` for ready scenarios with no `[roads]`, or else `drivers`. "
        "With neither roads nor coordinates, always `paper`.",
    )
    blocks: int = Field(10, ge=1, le=MAX_BLOCKS, description="Linear pieces of each square.")
    pieces: Literal["rating", "flow"] | None = Field(
        None,
        description="Size the pieces by a line's rating, or by the largest flow that it can see. "
        "Default: `rating` with the paper's formulation, or else `flow`.",
    )
    max_zones: int = Field(
        30, ge=1, le=10_000, description="The planner merges neighbouring zones down to this many."
    )


class Solver(Section):
    """How the problem is solved."""

    name: Literal["scip", "cp-sat", "highs"] = Field("scip", description="The integer solver.")
    method: Literal["auto", "direct", "decomposition"] = Field(
        "auto", description="`auto` is the decomposition."
    )
    gap: float = Field(1e-4, ge=0, le=0.5, description="Stop this near the bound; 1e-4 is 0.01%.")
    time_limit_s: Positive = Field(600, description="For each solve.")

    @model_validator(mode="after")
    def _can_solve(self) -> Self:
        if self.name == "cp-sat" and self.method == "direct":
            raise ValueError(
                "cp-sat has only integers, and the direct model is mostly continuous power "
                'flows; use method = "decomposition", or name = "scip" or "highs"'
            )
        return self
