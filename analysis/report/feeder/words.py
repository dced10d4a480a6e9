"""The check in OpenDSS in sentences, for the report and the printed summary."""

from collections.abc import Iterator
from typing import Any

from evsite.analysis.feeder.strains import HIGH, LOADING, LOW
from evsite.analysis.feeder.work import BACKBONE, CUSTOMERS, LINE, TRANSFORMER
from evsite.analysis.report.wording import count, fixed, listing, percent

Summary = dict[str, Any]
# For each kind of work: what is counted, and what is wrong with it.
KINDS = {
    (TRANSFORMER, LOADING): ("service transformer", "overloaded"),
    (LINE, LOADING): ("lateral or service line", "overloaded"),
    (CUSTOMERS, LOW): ("lateral", "with a customer under the voltage band"),
    (CUSTOMERS, HIGH): ("lateral", "with a customer over the voltage band"),
}
OLD_KINDS = {
    (BACKBONE, LOADING): ("element", "overloaded"),
    (BACKBONE, LOW): ("bus", "under the voltage band"),
    (BACKBONE, HIGH): ("bus", "over the voltage band"),
}
MOST_NAMED = 5


def rows_of(summary: Summary, part: str, limit: str | None = None) -> list[dict[str, Any]]:
    rows = summary.get("utility_work", [])
    return [row for row in rows if row["part"] == part and limit in (None, row["limit"])]


def figure(limit: str, value: float | None) -> str:
    return percent(value) if limit == LOADING else f"{fixed(value, 3)} pu"


def is_new(summary: Summary, row: dict[str, Any]) -> bool:
    """Within its limit today."""
    low_pu, high_pu = summary["voltage_band_pu"]
    today = row["value_today"]
    limits = {LOADING: (0, 1), LOW: (low_pu, 9), HIGH: (0, high_pu)}[row["limit"]]
    return today is None or bool(limits[0] <= today <= limits[1])


def about(summary: Summary) -> str:
    """Before the count of failing hours, most of which OpenDSS has not solved."""
    return "about " * bool("opendss" in summary and summary["hours_violating"])


def checked(summary: Summary) -> str:
    if (own := summary.get("opendss")) is None:
        return ""
    hours = count(own["hours_checked"], "scenario" if own["of_scenarios"] else "hour")
    failing = f"{own['hours_violating']:,} fail"
    text = f"OpenDSS solved {hours} phase by phase, the hardest among them, and {failing}."
    if own["v_min_pu"] is not None:
        text += (
            f" The backbone's voltage runs from {own['v_min_pu']:.3f} to {own['v_max_pu']:.3f} pu"
        )
        loading = own["max_loading"]
        text += f", and its loading up to {percent(loading)}." if loading else "."
    return text


def old_breaches(summary: Summary) -> str:
    if not (found := listing(list(_counts(summary, OLD_KINDS)))):
        return ""
    return (
        f"The backbone has {found}. With no plan these break the limit too, or come within one "
        "tap of it, so an hour fails for them only where it is made worse."
    )


def work(summary: Summary) -> str:
    """What no siting can mend, and no cost here counts."""
    untried = summary.get("opendss", {}).get("untried_elements")
    more = (
        f" Up to {untried:,} more may be overloaded in hours that were not solved."
        if untried
        else ""
    )
    if not (found := listing(list(_counts(summary, KINDS)))):
        return more.lstrip()
    return f"Work for the utility, which the plan does not price: {found}.{more}"


def as_lines(summary: Summary) -> Iterator[str]:
    yield from filter(None, [checked(summary), old_breaches(summary), work(summary)])
    for kind in (*OLD_KINDS, *KINDS):
        for row in (rows := rows_of(summary, *kind))[:MOST_NAMED]:
            now, today = (figure(row["limit"], row[key]) for key in ("value", "value_today"))
            yield f"  {now:>8} (today {today}) {row['element']}"
        if len(rows) > MOST_NAMED:
            yield f"  and {len(rows) - MOST_NAMED:,} more such, in utility_work.parquet"


def _counts(summary: Summary, kinds: dict[tuple[str, str], tuple[str, str]]) -> Iterator[str]:
    for kind, (noun, state) in kinds.items():
        if rows := rows_of(summary, *kind):
            new = sum(is_new(summary, row) for row in rows) * (kind in KINDS)
            amount = count(len(rows), noun).replace("buss", "buses")
            yield f"{amount} {state}" + f" ({new:,} newly)" * bool(new)
