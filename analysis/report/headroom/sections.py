"""The first screen and the body of the report of `headroom`."""

from functools import partial
from typing import Any

import pandas as pd

from evsite.analysis.report.answer import troubles
from evsite.analysis.report.feeder.section import feeder_section
from evsite.analysis.report.headroom import words
from evsite.analysis.report.headroom.figure import plot_headroom
from evsite.analysis.report.parts import Answer, Card, Section, Table, Tile, Tone, View, by_period
from evsite.analysis.report.sections import map_card
from evsite.analysis.results.contents import Contents

MOST_TILES = 6
MEANING = (
    "The largest load at unity power factor that a bus can take, with every smaller one, in each "
    "hour of the AC year. It comes on top of the grid's loads and generators, the cars and the "
    "plan. A limit may be passed by the AC check's 0.001 pu or 1%."
)


def headroom_answer(result: Contents) -> Answer:
    periods, found = result.summary.get("headroom"), troubles(result.summary)
    if not periods:
        return Answer("The work stopped before it had an answer.", found)
    last = periods[-1]
    if last["buses_with_none"]:
        headline = f"there is no headroom at {last['buses_with_none']:,} of "
        headline += words.buses(last["buses"])
    elif last["median_mw"] is None:
        headline = "the grid sets no limit to a station"
    else:
        bus = "a bus with a limit" if last["buses_unlimited"] else "a bus"
        headline = f"{bus} can take {words.span(last['least_mw'], last['most_mw'])} more"
    tiles = [_tile(figures) for figures in periods[-MOST_TILES:]]
    return Answer(f"In period {last['period']}, {headline}.", found, tiles)


def _tile(figures: dict[str, Any]) -> Tile:
    label, median_mw = f"Period {figures['period']}, median", figures["median_mw"]
    value, unit = ("No limit", "") if median_mw is None else (words.figure(median_mw), "MW")
    tone: Tone = "bad" if figures["buses_with_none"] else "plain"
    return Tile(label, value, unit, f"{_sentence(words.extent(figures))}.", tone)


def headroom_map(result: Contents) -> list[Card]:
    caption = f"{MEANING} {words.NOT_ADDED}"
    if "buses" in result.tables and result.buses["x"].isna().any():
        caption += " Buses that have no coordinates are placed automatically."
    return by_period("Headroom", caption, _periods(result), partial(plot_headroom, result))


def headroom_sections(result: Contents) -> list[Section]:
    def limits(period: int) -> View:
        found = words.by_limit(_rows(result, period))
        rows = [[_sentence(name), f"{count:,}", mw] for name, count, mw in found]
        return View(table=Table(["Limit", "Buses", "Their headroom"], rows))

    def each_bus(period: int) -> View:
        rows = _rows(result, period).sort_values("headroom_mw", ascending=False, kind="stable")
        cells = [
            [row.bus, _sentence(words.limit(row)), words.when(row), words.amount(row.headroom_mw)]
            for row in rows.itertuples()
        ]
        return View(table=Table(["Bus", "Stopped by", "When", "Headroom"], cells, text_columns=3))

    about = "Buses behind one limit share its room. Once it is lifted, the next may be close."
    cards = by_period("What stops the buses", about, _periods(result), limits)
    about = "The largest first. Hours are counted from 0 at the start of the year."
    cards += by_period("Each bus", about, _periods(result), each_bus)
    before = Section("The grid", "Before any load is added.", map_card(result))
    return [Section("The limits", words.NOT_ADDED, cards), before, feeder_section(result)]


def _periods(result: Contents) -> list[int]:
    return [figures["period"] for figures in result.summary.get("headroom", [])]


def _rows(result: Contents, period: int) -> pd.DataFrame:
    return result.headroom[result.headroom["period"] == period]


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
