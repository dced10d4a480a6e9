"""The declared columns of every result table. `docs/results.md` is made from these."""

from typing import NamedTuple

import pyarrow as pa

TEXT, WHOLE, REAL, FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()


class Schema(NamedTuple):
    about: str
    # A table holds those of its columns that apply to its run, in this order.
    columns: dict[str, tuple[pa.DataType, str]]
    is_open: bool = False  # it also has columns that depend on the experiment


PERIOD = {"period": (WHOLE, "Counted from 1.")}
HOUR = {"hour": (WHOLE, "Counted from 0 at the start of the year.")}
PATH = {"path": (TEXT, "The growth path; only with `[uncertainty]`.")}
BUS = {"bus": (TEXT, "The bus's name.")}
CONDITIONS = {
    "demand_factor": (REAL, "Load, as a share of the year's peak."),
    "ev_mw": (REAL, "Public charging, before `ev_growth`."),
    "wind_factor": (REAL, "Wind available, as a share of capacity."),
    "pv_factor": (REAL, "PV available, as a share of capacity."),
    "home_mw": (REAL, "Charging at home, before `ev_growth`."),
    "work_mw": (REAL, "At work, likewise."),
    "other_mw": (REAL, "At other stops, likewise."),
    "price_per_mwh": (REAL, "Only with `energy_price_file`."),
    **{
        f"{place}_{name}": (REAL, about if place == "home" else "Likewise, at work.")
        for place in ("home", "work")
        for name, about in {
            "less_mw": "With `[managed]`: the part of `home_mw` that could be put off.",
            "more_mw": "How much more the managed cars could draw.",
            "behind_mwh": "How far behind they may be by the hour's end.",
            "ahead_mwh": "How far ahead, where a timer holds them back.",
        }.items()
    },
}
PARKED = {
    "home_mw": (REAL, "Charging at home."),
    "work_mw": (REAL, "At work."),
    "other_mw": (REAL, "At other stops."),
}
GROUP = {"group": (TEXT, "`base` for those in no group. Only with groups or `[travel]`.")}
DRIVER = {**PERIOD, "driver": (WHOLE, "Counted from 0."), **GROUP}
PLACE = {"place": (TEXT, "`home`, `work` or `other`.")}
PLAN = {
    **PERIOD,
    **BUS,
    "asset": (
        TEXT,
        "`station`, `wind`, `pv`, `battery`, or the name of a charger or a reinforcement.",
    ),
    "units": (WHOLE, "Added in that period."),
    "kind": (
        TEXT,
        "`station`, `charger`, `wind`, `pv`, `battery`, `line` or `transformer`; only with "
        "`[reinforcement]` or `[battery]`.",
    ),
}
SERVICE = {
    "served_in_time_share": (
        REAL,
        "Needs that started within `max_wait_min` and `max_detour_min`.",
    ),
    "mean_wait_min": (REAL, "Over all needs."),
}
COMPARED_SERVICE = {
    **SERVICE,
    "unserved_share": (REAL, "Needs that ended with no charge."),
    "mean_detour_km": (REAL, "Over all needs."),
}
RUN = {"run": (TEXT, "The result's name in the comparison.")}
OUTCOMES = "`plausible`, or the first of `breaks_grid`, `misses_target` and `over_budget`"
FAILED_ALTERNATIVES = {
    "breaks_grid": "the best found breaks a limit of the grid",
    "misses_target": "the best found misses the service target",
    "over_budget": "the best found is over the budget",
    "none": "no other plan was found",
}
OF_A_PLAN = {
    "served_in_time_share": (REAL, "In its worst period."),
    "stations": (WHOLE, "Open in the last period."),
    "plugs": (WHOLE, "Standing in the last period."),
}
BEFORE = "in the same AC year without the plan's reinforcement, over the hours that have a solution"
ENDS = dict.fromkeys(("x1", "y1", "x2", "y2"), (REAL, "In the buses' coordinates."))

SCHEMAS = {
    "sessions": Schema(
        "One row for each need to charge. From `period` on, only with a plan.",
        {
            "driver": (WHOLE, "Counted from 0."),
            **GROUP,
            "vehicle": (TEXT, "The kind of car."),
            "need_h": (REAL, "When the need arose."),
            "start_h": (REAL, "When the plug was taken; null if none was."),
            "end_h": (REAL, "When it was free again."),
            "energy_kwh": (REAL, "Into the battery."),
            "soc_start": (REAL, "On taking the plug, or on giving up."),
            "soc_end": (REAL, "On leaving."),
            **PERIOD,
            "zone": (TEXT, "Where the need arose. With `[travel]`, also with no plan."),
            "to_zone": (TEXT, "With `[travel]`: where the trip goes on to, if on the map."),
            "bus": (TEXT, "The last station tried; null if stranded."),
            "plug": (WHOLE, "Unique within its station."),
            "arrival_h": (REAL, "At the last station tried."),
            "travel_min": (REAL, "The drive to the first station; on a trip, what it adds."),
            "wait_min": (REAL, "All queues, and the drive between them."),
            "detour_km": (REAL, "Driven to all stations tried; on a trip, what they add."),
            "detour_min": (REAL, "Likewise. Only with `max_detour_min`."),
            "outcome": (TEXT, "`charged`, `gave_up` or `stranded`."),
        },
    ),
    "drivers": Schema(
        "Each driver's energy balance. From `home_zone` on, only with `[travel]`.",
        {
            **DRIVER,
            "vehicle": (TEXT, "The kind of car."),
            "sees_queues": (FLAG, "Sees live queues, and does not learn from past waits."),
            "charges_at_home": (FLAG, "Has a plug at home."),
            "soc_start": (REAL, "On the first day."),
            "soc_end": (REAL, "After the last."),
            "driven_km": (REAL, "Trips and detours."),
            "cancelled_km": (REAL, "Not driven, for want of a charge."),
            "charged_kwh": (REAL, "Into the battery, at stations."),
            "home_kwh": (REAL, "At home, where that is on the grid."),
            "rescue_kwh": (REAL, "From roadside help."),
            "home_zone": (TEXT, "`away` for a driver who comes in to work."),
            "work_zone": (TEXT, "`away` if off the map; null for one who does not commute."),
            "charges_at_work": (FLAG, "Has a plug at work, on the map."),
            "work_kwh": (REAL, "At work, where that is on the grid."),
            "other_kwh": (REAL, "At other stops, likewise."),
            "away_kwh": (REAL, "Off the map or off the grid."),
            "used_kwh": (REAL, "In driving, with cold and heat."),
        },
    ),
    "trips": Schema(
        "With `[travel]`, each trip of the first `traced_drivers`. A stop to charge is part of it.",
        {
            **DRIVER,
            "depart_h": (REAL, "With any lateness."),
            "arrive_h": (REAL, "Likewise."),
            "km": (REAL, "Driven, with any detour."),
            "from_zone": (TEXT, "`away` is off the map."),
            "to_zone": (TEXT, "Likewise."),
            "to_place": PLACE["place"],
            "soc_start": (REAL, "On departing."),
            "soc_end": (REAL, "On arriving."),
            "detour_km": (REAL, "Driven beyond the diary's km, to reach stations."),
            "cancelled_km": (REAL, "Not driven, for want of a charge."),
            "charged_kwh": (REAL, "On the way: at a station, off the map, or by roadside help."),
        },
    ),
    "parked": Schema(
        "With `[travel]`, each charge of those drivers while parked.",
        {
            **DRIVER,
            **PLACE,
            "zone": (TEXT, "`away` is off the map."),
            "arrive_h": (REAL, "When the car was plugged in."),
            "start_h": (REAL, "When the power began, after any timer."),
            "end_h": (REAL, "When it stopped."),
            "leave_h": (REAL, "When the car left; it may be after the last day."),
            "energy_kwh": (REAL, "Into the battery."),
            "managed": (
                FLAG,
                "The AC year moved it. Its times then span the hours in which it drew.",
            ),
        },
    ),
    "managed_charges": Schema(
        "With `[managed]`, what the AC year dealt to each traced driver's car, hour by hour.",
        {
            **PERIOD,
            "driver": DRIVER["driver"],
            "place": (TEXT, "`home` or `work`."),
            "open_h": (REAL, "From when the stay's charge could move. It tells the stays apart."),
            "hour": (
                WHOLE,
                "Of the year. A stay that begins on its last day may run past its end.",
            ),
            "energy_kwh": (REAL, "Into the battery."),
        },
    ),
    "managed": Schema(
        "With `[managed]`, the charging that could move in each hour of the AC year.",
        {
            **PERIOD,
            **HOUR,
            "place": (TEXT, "`home` or `work`."),
            "unmanaged_mw": (REAL, "As the cars would have drawn it."),
            "scheduled_mw": (REAL, "As they were asked to."),
            "drawn_mw": (REAL, "As it was dealt to them."),
            **PATH,
        },
    ),
    "batteries": Schema(
        "With `[battery]`, each bus's batteries in each hour of the AC year.",
        {
            **PERIOD,
            **HOUR,
            **BUS,
            "p_mw": (REAL, "Drawn; negative when they give."),
            "stored_mwh": (REAL, "At the hour's end."),
            **PATH,
        },
    ),
    "slow_plugs": Schema(
        "With `[travel]`, the plugs that all parked cars took, where they took any.",
        {
            **PERIOD,
            "zone": (TEXT, "Its name."),
            **PLACE,
            "on_grid": (FLAG, "A bus feeds the zone."),
            "peak_plugged_in": (WHOLE, "The most cars at once, each from arriving to leaving."),
            "energy_kwh": (REAL, "Into batteries."),
        },
    ),
    "groups": Schema(
        "With groups or `[travel]`, each group's figures. Those of service need a plan.",
        {
            **PERIOD,
            **GROUP,
            "drivers": (WHOLE, "In the group."),
            "km_per_year": (REAL, "Of its mean driver."),
            "needs": (WHOLE, "To charge at a station."),
            "home_mwh": (REAL, "Into batteries, in the days simulated."),
            "work_mwh": (REAL, "Likewise."),
            "other_mwh": (REAL, "Likewise."),
            "station_mwh": (REAL, "Likewise."),
            "away_mwh": (REAL, "Likewise: off the map or off the grid."),
            **SERVICE,
            "unserved_share": (REAL, "Needs that ended with no charge."),
            "driver_cost_per_year": (REAL, "Of the whole group, at its own value of time."),
        },
    ),
    "demand": Schema(
        "Energy drawn in each hour; with a plan, by period and bus. After an AC year, "
        "managed charging is as it was dealt.",
        {**PERIOD, **BUS, **HOUR, "ev_mw": (REAL, "Public."), **PARKED},
    ),
    "soc": Schema(
        "The paper's ten SOC categories.",
        {
            "category": (WHOLE, "1 is SOC up to 0.1, and 10 is above 0.9."),
            "start_share": (REAL, "Charges that start in it."),
            "end_share": (REAL, "Charges that end in it."),
        },
    ),
    "day": Schema(
        "Public charging on the average and the peak day; with a plan, in its last period.",
        {
            "hour": (WHOLE, "0 to 23."),
            "average_mw": (REAL, "Over all days."),
            "peak_day_mw": (REAL, "On the day with the highest hour."),
        },
    ),
    "scenarios": Schema(
        "What the planner sees of the year.",
        {
            "scenario": (TEXT, "Its name."),
            "hours": (REAL, "Its weight; 0 for an hour that only has to hold."),
            "day": (WHOLE, "Of the year, from 0; only where the scenarios are whole days."),
            **CONDITIONS,
            "unknown_on": (FLAG, "Generators of unknown type are on; only if the grid has any."),
        },
    ),
    "hours": Schema("The year.", {**HOUR, "scenario": (TEXT, "Its scenario."), **CONDITIONS}),
    "plan": Schema("What to build. Also written as `plan.csv`.", PLAN),
    "kept_plan": Schema("What `--keep` gave.", PLAN),
    "paper_plan": Schema("The plan of the paper's formulation, beside the loop's.", PLAN),
    "plan_without_cars": Schema("The best plan found for the same case with no cars.", PLAN),
    "plans_without": Schema(
        "The plans that `savings` compares with, at the same stations.",
        {"without": (TEXT, "`battery` or `managed`."), **PLAN},
    ),
    "reinforcement": Schema(
        "Each reinforcement of the plan.",
        {
            **PERIOD,
            "bus": (TEXT, "That the branch feeds, or the substation's own."),
            "asset": (TEXT, "Its name in the catalogue."),
            "kind": (TEXT, "`line` or `transformer`."),
            "branch": (TEXT, "Its name in `lines`; null at a substation."),
            "from_bus": (TEXT, "The branch's other end; null at a substation."),
            "length_km": (REAL, "Of a line."),
            "price": (REAL, "Paid in its period."),
            "cost": (REAL, "Its present cost, with what is bought again and what is left."),
            "rating_before_mva": (REAL, "Of the branch or substation; null if it has none."),
            "rating_mva": (REAL, "Once this is built."),
            "loading_before": (REAL, "Highest in the AC year, with no reinforcement anywhere."),
            "loading": (REAL, "Highest in the AC year, once this is built."),
            "cause": (
                TEXT,
                "From `run`: `anyway` if the plan with no cars builds it too, and no later; "
                "`sooner` if it does so later; `larger` if it builds a cheaper one there; "
                "or else `cars`.",
            ),
        },
    ),
    "dispatch": Schema(
        "How the planner runs the grid.",
        {
            **PATH,
            **PERIOD,
            "scenario": (TEXT, "Its name."),
            **BUS,
            "v_pu": (REAL, "Voltage."),
            "import_mw": (REAL, "Bought at a substation; negative if sold."),
            "wind_mw": (REAL, "Generated."),
            "pv_mw": (REAL, "Generated."),
            "ev_mw": (REAL, "Public charging."),
            **PARKED,
            "load_mw": (REAL, "All other load."),
            "managed_mw": (REAL, "With `[managed]`: drawn above `home_mw` and `work_mw`."),
            "battery_mw": (REAL, "With `[battery]`: drawn; negative when they give."),
            "stored_mwh": (REAL, "In those, at the hour's end."),
        },
    ),
    "stations": Schema(
        "Service at each open station. A need counts at the last station that it tried.",
        {
            **PERIOD,
            **BUS,
            "plugs": (WHOLE, "Standing, the existing ones included."),
            "charges": (WHOLE, "Completed."),
            "utilisation": (REAL, "Share of the time that its plugs are taken."),
            **SERVICE,
            "p95_wait_min": (REAL, "The 95th percentile."),
            "peak_kw": (
                REAL,
                "The highest mean over `peak_interval_min`, with any battery at its bus.",
            ),
            "sold_kwh_per_year": (REAL, "Into cars' batteries."),
            "bill_per_year": (REAL, "By `[tariff]`, or else its energy at the substations' price."),
            "demand_charges_per_year": (REAL, "The part of that which is paid on peaks."),
            "capital_per_year": (REAL, "Its site, plugs and batteries, paid off by the horizon."),
            "break_even_price_per_kwh": (REAL, "The bill and the capital, over what is sold."),
        },
    ),
    "rounds": Schema(
        "Each round of the loop.",
        {
            "round": (WHOLE, "Counted from 1."),
            "step": (
                TEXT,
                "What it changed: `sites`, `search`, `plugs`, `grid`, `co2` or `batteries`.",
            ),
            "total_cost": (REAL, "Of its plan."),
            "driver_cost": (REAL, "As simulated."),
            **OF_A_PLAN,
            "hours_violating": (WHOLE, "In the AC check, where the round had one."),
        },
    ),
    "search": Schema(
        "Each plan of stations that the search scored, by the replay.",
        {
            "trial": (WHOLE, "Counted from 1."),
            "round": (WHOLE, "The last before this search."),
            "days": (WHOLE, "Whose needs it was scored on."),
            "move": (
                TEXT,
                "What led to it: `start`; `add`, `drop`, `transfer` or `swap` of plugs; `open`, "
                "`close`, `move`, `merge` or `retime` of stations.",
            ),
            "outcome": (TEXT, f"{OUTCOMES}. Only the best are put to the grid's LPs."),
            "cost": (REAL, "The sum of the next three."),
            "station_cost": (REAL, "Of sites and plugs, with any demand charges as estimated."),
            "driver_cost": (REAL, "As replayed."),
            "grid_cost": (REAL, "Of running the grid, above that of the search's start."),
            **OF_A_PLAN,
            "buses": (TEXT, "Those of its stations."),
        },
    ),
    "alternatives": Schema(
        "For each new site, the best plan that was found without it, by the replay and on the "
        "scenarios. None is proved. Each is written whole as `alternative-N.csv`, for `check`.",
        {
            "alternative": (WHOLE, "The N of its file. The cheapest plausible one is 1."),
            "without_bus": (TEXT, "The site that falls through."),
            "outcome": (TEXT, f"{OUTCOMES}; or `none`, where no other plan fits."),
            "extra_cost": (REAL, "For stations, drivers and running the grid; null if it fails."),
            **OF_A_PLAN,
            "opens": (TEXT, "The buses at which only it has a station."),
            "also_closes": (TEXT, "The others at which only the chosen plan has one."),
        },
    ),
    "check": Schema(
        "The AC power flow of each hour. Figures are null where it did not converge.",
        {
            **PERIOD,
            **HOUR,
            "v_min_pu": (REAL, "Lowest voltage."),
            "v_max_pu": (REAL, "Highest voltage."),
            "max_loading": (REAL, "Of lines, transformers and substations; 1 is the limit."),
            "losses_mw": (REAL, "In all branches."),
            "import_mw": (REAL, "At all substations; negative if sold."),
            "curtailed_mw": (REAL, "Wind and PV left unused."),
            "redispatched": (FLAG, "The LP replaced the simple rule."),
            "violating": (FLAG, "A limit is broken by more than 0.001 pu or 1%."),
            "unknown_on": (FLAG, "Shown with generators of unknown type on, since that is worse."),
            "price_per_mwh": CONDITIONS["price_per_mwh"],
            "unscheduled_import_mw": (
                REAL,
                "With `[battery]` or `[managed]`: had the batteries stood idle and the cars "
                "charged unmanaged, and before any hour is dispatched again.",
            ),
            "unscheduled_max_loading": (REAL, "Likewise."),
            "unscheduled_v_min_pu": (REAL, "Likewise."),
            "unscheduled_v_max_pu": (REAL, "Likewise."),
            "unscheduled_violating": (FLAG, "Likewise."),
            **PATH,
        },
    ),
    "injections": Schema(
        "Net demand, so that another tool can repeat the check. Shunts belong to the grid.",
        {**PERIOD, **HOUR, **BUS, "p_mw": (REAL, "Active."), "q_mvar": (REAL, "Reactive."), **PATH},
    ),
    "headroom": Schema(
        "From `headroom`: the largest load that each bus can take, with none added at any other.",
        {
            **PERIOD,
            **BUS,
            "headroom_mw": (REAL, "At unity power factor; infinite where nothing limits it."),
            "limit": (
                TEXT,
                "`low_voltage`, `high_voltage`, `line`, `transformer`, `substation`, "
                "`substation_mw`, `substation_mvar`, `export`, `collapse` or `none`.",
            ),
            "place": (TEXT, "The limit's bus, or its name in `lines`; null for the last two."),
            "hour": (WHOLE, "In which a larger load breaks it, counted from 0; null with none."),
            "unknown_on": (FLAG, "Generators of unknown type are on then; only if there are any."),
            "path": (TEXT, "The growth path on which it is reached; only with `[uncertainty]`."),
        },
    ),
    "buses": Schema(
        "The grid's buses in each period; in a comparison, once, for the map.",
        {
            **PERIOD,
            **BUS,
            "x": (REAL, "In km, or longitude; null if unknown."),
            "y": (REAL, "In km, or latitude."),
            "is_substation": (FLAG, "A supply point."),
            "existing_plugs": (WHOLE, "Before the plan; only if the case has any."),
            "load_mw": (REAL, "At the year's peak."),
            "v_min_pu": (REAL, "Lowest in the AC check, or else in the dispatch."),
            "v_max_pu": (REAL, "Highest, likewise."),
            "loading": (REAL, "Of a substation with a size: highest in the AC check."),
            "v_min_before_pu": (REAL, f"Lowest {BEFORE}."),
            "v_max_before_pu": (REAL, "Highest, likewise."),
            "loading_before": (REAL, "Of a substation, likewise."),
        },
    ),
    "lines": Schema(
        "The grid's branches in each period; in a comparison, once, for the map.",
        {
            **PERIOD,
            "line": (TEXT, "Its name."),
            "from_bus": (TEXT, "One end."),
            "to_bus": (TEXT, "The other."),
            "max_loading": (REAL, "Highest in the AC check; null without one, or with no rating."),
            "max_loading_before": (REAL, f"Highest {BEFORE}."),
        },
    ),
    "roads": Schema("Road segments, for the map.", ENDS),
    "opendss_hours": Schema(
        "Of an OpenDSS feeder: the hours that OpenDSS solved. Figures are of the backbone's worst "
        "phase, and null with no solution.",
        {
            **PERIOD,
            **PATH,
            "hour": (WHOLE, "Counted from 0; with no AC year, the row in `scenarios`."),
            "unknown_on": (FLAG, "Generators of unknown type are on; only if there are any."),
            "v_min_pu": (REAL, "Lowest voltage."),
            "v_max_pu": (REAL, "Highest voltage."),
            "max_loading": (REAL, "1 is the rating; null with none."),
            "losses_mw": (REAL, "Of the whole feeder."),
            "violating": (FLAG, "It fails the plan."),
            "is_written": (FLAG, "It is the hour of `planned-N.dss`."),
        },
    ),
    "utility_work": Schema(
        "Of an OpenDSS feeder: what is past a limit in each period, and no siting can mend.",
        {
            **PERIOD,
            **PATH,
            "part": (
                TEXT,
                "`service_transformer`; `lateral` for any line off the backbone; `customers`; or "
                "`backbone`, where the limit is broken with no plan too.",
            ),
            "limit": (TEXT, "`loading`, `low_voltage` or `high_voltage`."),
            "element": (TEXT, "As OpenDSS names it. Customers go by their lateral's `head`."),
            "bus": (TEXT, "On the backbone."),
            "hour": (WHOLE, "Its worst, as in `opendss_hours`."),
            "value": (REAL, "Then: a share of the rating, or a voltage in pu."),
            "value_today": (REAL, "At worst, with no plan, no cars and no growth."),
            "rating_kva": (REAL, "A service transformer's nameplate."),
        },
    ),
    "laterals": Schema(
        "Of an OpenDSS feeder: each lateral or service that leaves the backbone, at the script's "
        "load.",
        {
            "head": (TEXT, "Its first line or transformer."),
            "bus": (TEXT, "At which it is lumped."),
            "load_kw": (REAL, "Of its customers."),
            "losses_kw": (REAL, "In it."),
            "drop_pu": (REAL, "From that bus to its lowest customer."),
            "limit_kw": (REAL, "The load at which its first element is full; infinite with none."),
        },
    ),
    "lateral_lines": Schema("Of an OpenDSS feeder: the lines off its backbone, for the map.", ENDS),
    "plans": Schema(
        "The units of each plan of a study or a comparison.",
        {
            "plan": (WHOLE, "In a study: its row in `results`."),
            **RUN,
            **PLAN,
            "mw": (REAL, "In a comparison: the power of those plugs, wind, PV or batteries."),
        },
    ),
    "runs": Schema(
        "From `compare`: one row for each result. A figure that it lacks is null.",
        {
            **RUN,
            "folder": (TEXT, "As it was given; null for a `Result`."),
            "command": (TEXT, "That made it."),
            "title": (TEXT, "Of its case."),
            "status": (TEXT, "Of its solve."),
            "seed": (WHOLE, "Of its case."),
            "drivers_seed": (WHOLE, "Of the drivers who tried its plan."),
            "verdict": (TEXT, "`passes`, `falls_short`, `unproved` or `no_plan`."),
            "rank": (WHOLE, "By `cost_with_drivers`, among plans of one case that pass."),
            "why": (TEXT, "Why it has no rank."),
            "currency": (TEXT, "Of its costs, which are present values."),
            "cost_with_drivers": (REAL, "`year_total_cost` + `driver_cost`."),
            "extra_cost": (REAL, "Above that of rank 1; null with no rank."),
            "year_total_cost": (REAL, "All that is built, and running the AC year."),
            "year_running_cost": (REAL, "The second of those."),
            "reinforcement_cost": (REAL, "A part of the first."),
            "battery_cost": (REAL, "Another; from a solve."),
            "cost_of_cars": (REAL, "From `run`: `year_total_cost` less that with no cars."),
            "driver_cost": (REAL, "As simulated; with growth paths, of the largest fleet."),
            "partial_driver_cost": (REAL, "Release 0.1's, without slow plugs and lost trips."),
            "year_co2_t": (REAL, "By the AC year."),
            "scenario_cost": (REAL, "A solve's `total_cost`."),
            "scenario_managed_cost": (REAL, "The part of that which is for managed plugs."),
            "scenario_demand_charges": (REAL, "The part which is the stations' demand charges."),
            "estimated_driver_cost": (REAL, "The planner's, where no proof was run."),
            "scenario_co2_t": (REAL, "A solve's `co2_t`."),
            "stations": (WHOLE, "Built, in all periods."),
            "plugs": (WHOLE, "Likewise."),
            "wind_mw": (REAL, "Likewise."),
            "pv_mw": (REAL, "Likewise."),
            "battery_units": (WHOLE, "Likewise."),
            "battery_kw": (REAL, "Their power."),
            "battery_kwh": (REAL, "What they can store."),
            "lines": (WHOLE, "Reinforced, in all periods."),
            "line_km": (REAL, "Their length."),
            "transformers": (WHOLE, "Added, in all periods."),
            "target_share": (REAL, "Of its case, where drivers tried the plan."),
            "max_wait_min": (REAL, "Likewise."),
            "max_detour_min": (REAL, "Likewise; null with no such limit."),
            **COMPARED_SERVICE,
            "groups_under_target": (WHOLE, "In any period. The target binds only the whole fleet."),
            "hours_checked": (WHOLE, "In the AC check."),
            "hours_violating": (WHOLE, "Those that break a limit."),
            "v_min_pu": (REAL, "Lowest voltage."),
            "v_max_pu": (REAL, "Highest voltage."),
            "max_loading": (REAL, "1 is the limit."),
        },
    ),
    "service": Schema(
        "From `compare`: each period that was simulated. With no needs, its figures are null.",
        {
            **RUN,
            **PERIOD,
            "plugs": (WHOLE, "Standing, the existing ones included."),
            "needs": (WHOLE, "To charge at a station."),
            **COMPARED_SERVICE,
            "low": (REAL, "Of the 95% interval of the share served in time."),
            "high": (REAL, "Likewise."),
        },
    ),
    "differences": Schema(
        "From `compare`: each result's value of each key in which the cases differ.",
        {
            "key": (TEXT, "Dotted, as for `--set`."),
            **RUN,
            "value": (TEXT, "Null if not set. A file goes by the start of its SHA-256."),
            "changes_the_test": (FLAG, "It changes what a plan costs or must achieve."),
        },
    ),
    "fit": Schema(
        "From `calibrate`: energy, SOC and stay of the fitted days, the others and the simulation, "
        "with its errors. Samples that begin with `parked_` are of slow plugs.",
        {},
        is_open=True,
    ),
    "arrivals": Schema(
        "From `calibrate`: when charges start.",
        {
            "sample": (TEXT, "`fitted`, `left_out` or `simulated`."),
            "weekend": (FLAG, "Saturday and Sunday."),
            "hour": (WHOLE, "0 to 23."),
            "share": (REAL, "Of that sample's charges on such days."),
        },
    ),
    "results": Schema(
        "For a sweep, one row a run, with each varied key and summary figure. For a study, one "
        "row a plan.",
        {},
        is_open=True,
    ),
    "effects": Schema(
        "For a sweep, one row for each setting and figure. The varied keys come first.",
        {
            "figure": (TEXT, "A column of `results`."),
            "n": (WHOLE, "Seeds that gave it; failed and infeasible runs give none."),
            "mean": (REAL, "Over those seeds."),
            "low": (REAL, "Of the mean's 95% t interval; null with one seed."),
            "high": (REAL, "Likewise."),
            "difference": (REAL, "From the first setting, over the seeds that both have."),
            "difference_low": (REAL, "Of the paired difference's 95% t interval."),
            "difference_high": (REAL, "Likewise."),
        },
        is_open=True,
    ),
}
