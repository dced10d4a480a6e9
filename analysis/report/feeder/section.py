"""The report's section on an unbalanced feeder."""

from typing import Any

from evsite.analysis.feeder.strains import HIGH, LOADING, LOW
from evsite.analysis.feeder.work import BACKBONE, CUSTOMERS, LINE, TRANSFORMER
from evsite.analysis.report.feeder import words
from evsite.analysis.report.parts import Card, Section, Table, tabled
from evsite.analysis.report.wording import fixed, number, percent, shorten, whole
from evsite.analysis.results.contents import Contents

TITLE = "Phase by phase"
LIMITS = {LOADING: "Loading", LOW: "Low voltage", HIGH: "High voltage"}
CARDS = {
    BACKBONE: ("Limits that the backbone breaks with no plan too", ""),
    TRANSFORMER: (
        "Overloaded service transformers",
        "Loading is of the nameplate, in the mean of one hour. Cars are dealt to customers at "
        "random, so the count says more than the names.",
    ),
    LINE: ("Overloaded laterals and service lines", ""),
    CUSTOMERS: ("Customers outside the voltage band", "By the element at their lateral's head."),
}


def feeder_section(result: Contents) -> Section:
    summary = result.summary
    if "opendss" not in summary:
        return Section(TITLE)
    work = words.work(summary) or "No service transformer or lateral is found past its limits."
    lead = [words.checked(summary), words.old_breaches(summary), work]
    cards = _written(result)
    for part, (title, caption) in CARDS.items():
        caption += " Today is the feeder with no plan, no cars and no growth."
        cards += tabled(title, caption.lstrip(), _work(words.rows_of(summary, part)), is_wide=True)
    return Section(TITLE, " ".join(filter(None, lead)), cards)


def _written(result: Contents) -> list[Card]:
    hours = result.opendss_hours[result.opendss_hours["is_written"]]
    is_scenario = result.summary["opendss"]["of_scenarios"]
    rows = [
        [
            *(f"planned-{one.period}.dss", str(one.hour + is_scenario)),
            *(fixed(one.v_min_pu, 3), fixed(one.v_max_pu, 3), percent(one.max_loading)),
            whole(1000 * one.losses_mw),
        ]
        for one in hours.itertuples()
    ]
    header = ["File", "Scenario" if is_scenario else "Hour", "Lowest voltage (pu)"]
    header += ["Highest voltage (pu)", "Highest loading", "Losses (kW)"]
    caption = "Run each file after your master. Voltages and loadings are the backbone's."
    return tabled("Each period's hardest hour", caption, Table(header, rows), is_wide=True)


def _work(found: list[dict[str, Any]]) -> Table:
    has_sizes = any(row["rating_kva"] for row in found)
    rows = [
        [
            *(shorten(row["element"], 60), shorten(row["bus"], 30), LIMITS[row["limit"]]),
            str(row["period"]),
            *[number(row["rating_kva"])] * has_sizes,
            *(words.figure(row["limit"], row[key]) for key in ("value_today", "value")),
        ]
        for row in found
    ]
    header = ["Element", "Backbone's bus", "Limit", "From period", *["kVA"] * has_sizes]
    return Table([*header, "Today", "At worst"], rows, text_columns=3)
