"""The report's section on the search: what it tried, and the second choices."""

from functools import partial
from typing import Any

from evsite.analysis.report.figures.search import plot_search
from evsite.analysis.report.parts import Section, Table, drawn, tabled
from evsite.analysis.report.wording import count, percent, whole
from evsite.analysis.results.contents import Contents
from evsite.analysis.results.schemas import FAILED_ALTERNATIVES

ALTERNATIVES = (
    "The best plan that was found without each new site, with wind and PV left as they are. The "
    "extra cost counts stations, drivers and running the grid. These are estimates, by the replay "
    "and on the scenarios, and none is proved: even one that looks cheaper may fail the drivers "
    "or the AC check. Give its file to evsite check."
)
TRIED = (
    "Each dot is a plan, in its worst period. A plausible one clears the target by its sampling "
    "error. The replay only proposes: the agents try and prove the plan that is kept."
)


def search_section(result: Contents) -> Section:
    summary = result.summary
    if "search" not in summary:
        return Section("The search")
    plans, layouts = summary["search"]["plans"], summary["search"]["layouts"]
    lead = f"The search scored {count(plans, 'plan')}, in {count(layouts, 'layout')} of one period."
    header = ["Without bus", "File", "Opens at", "Also closes", "Outcome"]
    header += [f"Extra cost ({summary['currency']})", "Stations", "Plugs", "Served in time"]
    others = summary.get("alternatives", [])
    misses = [(row, 8) for row, other in enumerate(others) if other["outcome"] == "misses_target"]
    table = Table(header, list(map(_row, others)), text_columns=5, misses=misses)
    cards = tabled("If a site falls through", ALTERNATIVES, table, is_wide=True)
    cards += drawn("What was tried", TRIED, partial(plot_search, result), is_wide=True)
    return Section("The search", lead, cards)


def _row(other: dict[str, Any]) -> list[str]:
    return [
        other["without_bus"],
        f"alternative-{other['alternative']}.csv" * (other["outcome"] != "none"),
        other["opens"] or "",
        other["also_closes"] or "",
        FAILED_ALTERNATIVES.get(other["outcome"], "plausible, not proved"),
        whole(other["extra_cost"]),
        *(whole(other[name]) for name in ("stations", "plugs")),
        percent(other["served_in_time_share"]),
    ]
