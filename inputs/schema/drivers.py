"""The sections for drivers, their roads and the service that they get."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from evsite.inputs.limits import MAX_DAYS, MAX_DRIVER_DAYS, MAX_FLEET_SIZE
from evsite.inputs.schema.base import (
    Label,
    Money,
    NonNegative,
    Section,
    Share,
    Source,
    Span,
    distinct,
    sum_to_one,
)
from evsite.inputs.schema.travel import Group

# The US Department of Energy's H2A refuelling profile, hours 0 to 23.
H2A_ARRIVAL_SHARES = [
    *(0.00603, 0.00489, 0.00564, 0.01062, 0.01972, 0.02927, 0.03924, 0.04772),
    *(0.05472, 0.05877, 0.06189, 0.06479, 0.06745, 0.06952, 0.07175, 0.07320),
    *(0.07118, 0.06496, 0.05490, 0.04256, 0.03199, 0.02318, 0.01587, 0.01016),
]
MOST_STOPS_A_DAY = 50
# Keys of `[fleet]` that only one kind of driver uses.
PAPER_KEYS = (
    *("daily_km", "accounting", "arrival_shares", "weekend_arrival_shares", "trip_speed_kmh"),
    *("home_arrival_h", "home_stay_h"),
)
TRAVEL_KEYS = (
    *("work_charging_share", "work_kw", "destination_charging_share", "destination_kw"),
    *("plug_in_soc", "traced_drivers"),
)

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _not_all_zero(shares: list[float]) -> list[float]:
    if not any(shares):
        raise ValueError("at least one hour must be above 0")
    return shares


HourShares = Annotated[
    list[NonNegative], Field(min_length=24, max_length=24), AfterValidator(_not_all_zero)
]


class Vehicle(Section):
    """One kind of car."""

    name: Label = Field(description="Its name in the results.")
    share: Share = Field(description="Share of the fleet. The shares sum to 1.")
    battery_kwh: float = Field(ge=0.1, le=5000, description="Usable battery.")
    kwh_per_km: float = Field(ge=0.001, le=20, description="Consumption.")
    max_kw: float = Field(ge=0.1, le=5000, description="The most that it draws from a plug.")
    max_ac_kw: float = Field(
        11.0, ge=0.1, le=5000, description="With `[travel]`: the most that it draws while parked."
    )
    mean_kw: float | None = Field(
        None,
        ge=0.1,
        le=5000,
        description="Steady power into the battery at a station, as a log shows it. It takes the "
        "place of `max_kw` and the taper, unless the plug gives less.",
    )


PAPER_VEHICLES = [
    Vehicle(name="leaf", share=0.5, battery_kwh=40, kwh_per_km=0.165, max_kw=50),
    Vehicle(name="bolt", share=0.5, battery_kwh=60, kwh_per_km=0.157, max_kw=55),
]


class Fleet(Section):
    """The drivers and their cars."""

    size: int = Field(1000, ge=0, le=MAX_FLEET_SIZE, description="Drivers, before `ev_growth`.")
    days: int = Field(
        365, ge=1, le=MAX_DAYS, description="Days to simulate. Fewer than a year are repeated."
    )
    initial_soc: Span[Share] = Field([0.2, 1.0], description="Range of the first day's SOC.")
    daily_km: Span[Annotated[float, Field(ge=0, le=3000)]] = Field(
        [10, 200], description="Range of a day's distance."
    )
    reserve_soc: float = Field(
        0.2, ge=0, le=0.95, description="A driver charges rather than end a trip below this."
    )
    target_soc: Span[Share] = Field(
        [0.0, 1.0],
        description="Range of the SOC to charge to, raised to what the trip and reserve need.",
    )
    accounting: Literal["energy", "nameplate"] = Field(
        "energy",
        description="`nameplate` counts a charge at full power in the hour it starts. "
        "At planned stations, demand is always the energy drawn.",
    )
    arrival_shares: HourShares = Field(
        H2A_ARRIVAL_SHARES, description="When needs arise, for hours 0 to 23; scaled to sum to 1."
    )
    weekend_arrival_shares: HourShares | None = Field(
        None, description="The same for Saturday and Sunday. Default: `arrival_shares`."
    )
    first_weekday: Weekday | None = Field(
        None, description="Weekday of day 0. Default: that of the load's year, or else Monday."
    )
    trip_speed_kmh: float = Field(
        80, ge=1, le=300, description="Speed between the stops of a trip beyond the car's range."
    )
    vehicles: list[Vehicle] = Field(PAPER_VEHICLES, min_length=1, description="The kinds of car.")
    charging_rule: str = Field(
        "reserve", description="When to charge: `reserve`, or `module:Class`."
    )
    home_charging_share: Share = Field(0.0, description="Share of drivers with a plug at home.")
    home_kw: float = Field(7.0, ge=0.1, le=350, description="Power of a plug at home.")
    home_arrival_h: Span[Annotated[float, Field(ge=0, le=24)]] = Field(
        [17, 22], description="Range of the hour at which a driver plugs in at home."
    )
    home_stay_h: float = Field(10.0, gt=0, le=24, description="The longest charge at home.")
    home_target_soc: Share = Field(0.9, description="The SOC to charge to while parked.")
    home_timer_h: float | None = Field(
        None, ge=0, le=24, description="Plugs at home wait for this hour. Default: no timer."
    )
    work_charging_share: Share = Field(
        0.0, description="Of those who work on the map: the share with a plug there."
    )
    work_kw: float = Field(7.0, ge=0.1, le=350, description="Power of a plug at work.")
    destination_charging_share: Share = Field(
        0.0, description="Share of all other stops on the map that have a plug."
    )
    destination_kw: float = Field(7.0, ge=0.1, le=350, description="Power of such a plug.")
    plug_in_soc: Share = Field(
        0.7, description="A parked car is plugged in below this, or if the trips ahead need it."
    )
    idle_min: float | None = Field(
        None,
        ge=0,
        le=1440,
        description="Time on a station's plug with no charging. It takes the place of "
        "`charging.handling_min`, and also counts where there is no plan.",
    )
    traced_drivers: int = Field(
        1000, ge=0, le=MAX_FLEET_SIZE, description="Those with rows in `trips` and `parked`."
    )
    groups: list[Group] = Field([], max_length=50, description="Drivers with keys of their own.")

    @field_validator("groups")
    @classmethod
    def _within_fleet(cls, groups: list[Group]) -> list[Group]:
        distinct([group.name for group in groups])
        if (total := sum(group.share for group in groups)) > 1 + 1e-9:
            raise ValueError(f"the shares sum to {total:g}, which is past 1")
        return groups

    @field_validator("vehicles")
    @classmethod
    def _whole_fleet(cls, vehicles: list[Vehicle]) -> list[Vehicle]:
        distinct([vehicle.name for vehicle in vehicles])
        sum_to_one([vehicle.share for vehicle in vehicles], "shares")
        return vehicles

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.size * self.days > MAX_DRIVER_DAYS:
            raise ValueError(f"size × days is past the limit of {MAX_DRIVER_DAYS:,}")
        for car in self.vehicles:
            leg_km = car.battery_kwh * (1 - self.reserve_soc) / car.kwh_per_km
            if self.daily_km[1] > MOST_STOPS_A_DAY * leg_km:
                raise ValueError(
                    f"'{car.name}' goes {leg_km:.3g} km between charges, so daily_km would "
                    f"take more than {MOST_STOPS_A_DAY} stops a day"
                )
        return self


class Charging(Section):
    """How a car charges at a planned station."""

    efficiency: float = Field(0.92, ge=0.1, le=1, description="Share that reaches the battery.")
    taper_soc: Share = Field(0.8, description="Above this SOC the car's limit falls linearly.")
    taper_end_share: float = Field(
        0.25, ge=0.01, le=1, description="Share of the car's limit that is left at full charge."
    )
    handling_min: float = Field(
        3.0, ge=0, le=600, description="Time to plug in and to leave, half of it each."
    )


class Roads(Section):
    """Where needs arise, and how drivers reach a station."""

    file: Source | None = Field(
        None,
        description="Streets from OpenStreetMap, GeoJSON, a GeoPackage or a shapefile; a table "
        "(`from_bus`, `to_bus`, `length_km`; both ways); GraphML; or a TNTP network. Default: "
        "straight lines between the buses' coordinates.",
    )
    nodes: Source | None = Field(
        None,
        description="Coordinates: a TNTP node file or a table. With streets, those of the zones "
        "and sites that are not buses.",
    )
    zones: Source | None = Field(
        None,
        description="Where needs arise: a table (`zone`, `weight`, optionally `bus`) or TNTP "
        "trips. Default: the buses, weighted by their load.",
    )
    speed_kmh: float = Field(30, ge=1, le=300, description="Speed where a link gives none.")
    detour_factor: float = Field(
        1.3,
        ge=1,
        le=10,
        description="Distance by road over the straight line: with no `file`, and from a bus to "
        "its street.",
    )
    margin_km: float = Field(
        1,
        ge=0,
        le=1000,
        description="How far around the grid, its zones and its sites streets are kept for the "
        "map. A route goes further wherever that is quicker.",
    )
    crs: str | None = Field(
        None, description="The projection of a GIS file, such as `EPSG:2227`. Default: its own."
    )
    speed_unit: Literal["km/h", "mph"] | None = Field(
        None, description="Of a GIS file's speeds, where their column states none. Default: km/h."
    )
    length_unit: Literal["km", "mi", "m", "ft"] | None = Field(
        None, description="Of a TNTP network's lengths. Default: its header's, or else km."
    )
    time_unit: Literal["min", "h", "s"] | None = Field(
        None, description="Of a TNTP network's times. Default: its header's, or else minutes."
    )


class Choice(Section):
    """How a driver chooses a station."""

    model: str = Field("logit", description="`logit`, `nearest` or `module:Class`.")
    sees_queues_share: Share = Field(0.5, description="Share of drivers who see live queues.")
    patience_min: NonNegative = Field(30, description="The longest wait in one queue.")
    attempts: int = Field(2, ge=1, le=100, description="Stations tried before giving up.")
    value_of_time_per_h: Money = Field(
        15, description="Cost of driving to a station, waiting, and time lost on a slow plug."
    )
    lost_trip_cost: Money | None = Field(
        None,
        description="Cost of a need that ends with no charge. "
        "Default: three hours at `value_of_time_per_h`.",
    )
    travel_weight_per_min: NonNegative = Field(0.5, description="Logit: dislike of driving.")
    wait_weight_per_min: NonNegative = Field(0.5, description="Logit: dislike of waiting.")
    charging_weight_per_min: NonNegative = Field(0.1, description="Logit: dislike of charging.")
    price_weight: NonNegative = Field(1.0, description="Logit: dislike of one unit of currency.")
    learning_rate: Share = Field(0.3, description="How far a wait moves what a driver expects.")
    memory_share: Share = Field(0.95, description="Share of remembered waits kept at each visit.")

    @property
    def cost_per_lost_trip(self) -> float:
        return 3 * self.value_of_time_per_h if self.lost_trip_cost is None else self.lost_trip_cost


class Service(Section):
    """The service that a plan must give."""

    max_wait_min: NonNegative = Field(10, description="The longest wait that counts as in time.")
    max_detour_min: NonNegative | None = Field(
        None,
        description="A need that drives further, to all the stations that it tries, is not served "
        "in time. On a trip, only the driving that they add counts. Default: no limit.",
    )
    target_share: Share = Field(
        0.95, description="Share of all needs, the unserved included, to start in time."
    )

    @property
    def detour_limit_min(self) -> float:
        return float("inf") if self.max_detour_min is None else self.max_detour_min


class Loop(Section):
    """Planning, trying the plan on the drivers, and planning again."""

    enabled: bool = Field(True, description="`false` gives one pass.")
    cost_of_cars: bool = Field(
        True, description="Also plan the case with no cars, to tell what they add."
    )
    max_rounds: int = Field(10, ge=1, le=1000, description="The most rounds.")
    trial_days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = Field(
        42, description="Days that each round simulates. The final proof takes `fleet.days`."
    )
    search_layouts: int = Field(
        600,
        ge=0,
        le=1_000_000,
        description="A search looks further afield until it has replayed so many layouts, each "
        "of one period. It is no hard limit: descents and second choices come on top.",
    )
    savings: bool = Field(
        True, description="Also plan without managed charging, for what that saves."
    )
