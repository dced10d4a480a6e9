import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from grid_samples import write
from hypothesis import given, settings
from hypothesis import strategies as st

import evsite
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.shapes.times import count_times
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.schema.profiles import LoadSource


def load_of(year, step="h"):
    """By pandas' calendar: highest in the evening, and lower on Saturdays and Sundays."""
    times = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq=step, inclusive="left")
    daily = 0.7 + 0.2 * np.cos((times.hour + times.minute / 60 - 18) * np.pi / 12)
    season = 1 + 0.1 * np.cos(times.dayofyear / 58)
    return pd.Series((daily * season * np.where(times.weekday < 5, 1, 0.85)).round(4), times)


def lines(values):
    return "".join(f"{value}\n" for value in values)


def year_of(folder, text, zone=None, **options):
    load = {"file": write(folder, "shape.csv", text), **options}
    return read_year(Case(profiles={"load": load}, timezone=zone))


HOURS = load_of(2018).tolist()


@pytest.mark.parametrize(("year", "step"), [(2021, "15min"), (2020, "30min"), (2024, "h")])
def test_a_shape_gives_the_hours_that_pandas_does(tmp_path, year, step):
    load = load_of(year, step)
    read = year_of(tmp_path, lines(load))
    assert read.first_day == date(year, 1, 1)
    assert read.load_mw == pytest.approx(load.resample("h").mean().to_numpy())
    assert f"{load.index[0].day_name()} 1 January {year}" in read.notes[0]


@settings(max_examples=20)
@given(st.integers(1990, 2060), st.sampled_from(["h", "30min", "15min"]), st.integers(0, 99))
def test_the_weekends_fall_where_they_were_in_any_year(year, step, seed):
    load = load_of(year, step)
    noisy = load.to_numpy() * np.random.default_rng(seed).uniform(0.9, 1.1, len(load))
    times = count_times(noisy, load.index[-1].dayofyear, LoadSource(file="any"), [])
    read = pd.to_datetime(times.wall_s, unit="s")
    for part in ("weekday", "dayofyear", "hour", "minute"):
        assert (getattr(read, part) == getattr(load.index, part)).all()


@pytest.mark.parametrize(
    "text",
    [
        lines(HOURS).replace(".", ","),
        ";".join(map(str, HOURS)).replace(".", ","),
        json.dumps(HOURS),
        "mult\n" + lines(HOURS),
        lines(f"{hour},{value}" for hour, value in enumerate(HOURS, 1)),
        lines("\t".join(map(str, day)) for day in np.reshape(HOURS, (365, 24))),
    ],
    ids=["decimal commas", "one row", "a list", "a name", "a counter", "a row a day"],
)
def test_other_layouts_give_the_same(tmp_path, text):
    assert year_of(tmp_path, text).load_mw == pytest.approx(HOURS)


def test_whole_numbers_beside_a_counter_are_no_decimals(tmp_path):
    kw = [round(1000 * value) for value in HOURS]
    text = lines(f"{hour},{value}" for hour, value in enumerate(kw))
    assert year_of(tmp_path, text, unit="kW").load_mw * 1000 == pytest.approx(kw)


def test_a_missing_value_keeps_its_place(tmp_path):
    read = year_of(tmp_path, lines(["NaN", *HOURS[1:99], "", *HOURS[100:]]))
    assert read.load_mw[100:] == pytest.approx(HOURS[100:])
    assert "filled 2 missing hours" in " ".join(read.notes)


def test_the_options_state_the_year_and_the_clock(tmp_path):
    read = year_of(tmp_path, lines(HOURS), "Europe/Berlin", year=2019, timezone="UTC")
    assert read.first_day == date(2019, 1, 1)
    assert "its weekends are not the quietest" in read.notes[0]
    assert read.load_mw[1:99] == pytest.approx(HOURS[:98])
    assert read.load_mw[4002:4100] == pytest.approx(HOURS[4000:4098])


def test_a_year_with_no_weekends_is_called_a_guess_and_a_hidden_peak_is_named(tmp_path):
    values = np.tile([1.0, 1.0, 1.0, 1.4], 8760)
    summary = evsite.inspect(write(tmp_path, "flat.txt", lines(values))).summary
    assert (summary["kind"], summary["step_minutes"]) == ("load", 15)
    for words in ("is a guess", "27.3% above that hour", "`grid.load_growth` to 1.10"):
        assert words in " ".join(summary["notes"])


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (HOURS[:168], {}, "line 1: has 168 values and no times. A year has 8,760"),
        ([0, *HOURS], {}, "8,761 values .* if the first is a column's name"),
        ([*HOURS[:500], "0.5 MW", *HOURS[501:]], {}, "line 501: shape '0.5 MW' is not a number"),
        (HOURS, {"year": 2020}, "2020 has 366 days, but 8,760 values make 365"),
    ],
    ids=["a week", "one more", "a word", "a leap year"],
)
def test_what_is_no_year_is_refused(tmp_path, values, options, cause):
    with pytest.raises(InputError, match=cause):
        year_of(tmp_path, lines(values), **options)


def test_potreros_shape_starts_on_a_monday(shared):
    file = shared / "town/potrero/load.csv"
    read = read_year(Case(profiles={"load": file}))
    assert read.first_day == date(2018, 1, 1)
    assert read.load_mw == pytest.approx(np.loadtxt(file).reshape(-1, 4).mean(axis=1))
