"""Each format of load, weather and charging log is recognised and read as it is defined."""

import json
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from series_samples import LOAD, LOGS, STACKED, SUN, WARMTH, WEATHER, WIND, lines

from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.clock.stamps import format_stamp, parse_stamps
from evsite.inputs.readers.series.describe import describe_series
from evsite.inputs.readers.series.load import read_load, wall_clock_starts_s
from evsite.inputs.readers.series.logs.read import read_log
from evsite.inputs.readers.series.weather import read_weather
from evsite.inputs.readers.series.weather_formats import published_format, read_published
from evsite.inputs.readers.series.weather_tables import read_weather_table
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.profiles import LoadSource, LogSource, WeatherSource


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "download"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    ("cell", "offset_h"),
    [
        *((cell, None) for cell in ("2024-01-31 13:30", "2024/1/31T13:30:00.0", "20240131:1330")),
        *((cell, None) for cell in ("31.01.2024 13:30", "1/31/24 1:30 PM", "31-Jan-2024 13:30")),
        ("January 31, 2024, 1:30 p.m.", None),
        ("31.01.2024 13:30 - 31.01.2024 13:45", None),
        (45322.5625, None),
        ("1706707800000", 0),
        ("Wed, 31 Jan 2024 13:30:00 GMT", 0),
        ("2024-01-31T13:30:00-03:30", -3.5),
        ("31/01/2024 13:30:00 CET", 1),
        ("31/01/2024 13:30:00 (CET) - 31/01/2024 13:45:00 (CET)", None),
        ("31/01/2024 13:30 (UTC)", 0),
    ],
)
def test_spellings_of_a_time(cell, offset_h):
    wall_s, offset_s = parse_stamps([cell], str, "time", None)
    assert format_stamp(wall_s[0]) == "2024-01-31 13:30"
    assert np.isnan(offset_s[0]) if offset_h is None else offset_s[0] == offset_h * 3600


def test_a_date_that_reads_both_ways_needs_the_option():
    with pytest.raises(InputError, match="day_first"):
        parse_stamps(["01/02/2024"], str, "time", None)
    assert format_stamp(parse_stamps(["01/02/2024"], str, "time", False)[0][0])[:7] == "2024-01"


@pytest.mark.parametrize("name", WEATHER)
def test_weather(save, name):
    content, (format_name, offset_h, height_m) = WEATHER[name]
    weather = read_weather(WeatherSource(file=save(content)))
    assert list(map(format_stamp, weather.start_s)) == [f"1996-02-28 {h:02}:00" for h in range(24)]
    for kind, values in {"wind": WIND, "irradiance": SUN, "temperature": WARMTH}.items():
        assert weather.readings.values[kind] == pytest.approx(values, abs=1e-9)
    facts = describe_series(Source(file=save(content)))
    assert (facts["kind"], facts["format"], facts["hourly_rows"]) == ("weather", format_name, 24)
    assert (facts["utc_offset_hours"], facts["wind_height_m"]) == (offset_h, height_m)


@pytest.mark.parametrize("name", ["tmy3", "nsrdb", "pvgis"])
def test_a_file_saved_anew_reads_as_pvlib_reads_the_original(save, name):
    content = WEATHER[name][0]
    original = read_published(published_format(content), content, Path("original"))
    resaved = "Weather\n" + content.replace(",", ";").replace(".5", ",5").replace(".0", ",0")
    table = read_weather_table(WeatherSource(file=save(resaved)))
    assert table.times.moments_s.tolist() == original.times.moments_s.tolist()
    for fact in ("format", "latitude", "site_offset_h", "instants", "tilted"):
        assert getattr(table, fact) == getattr(original, fact)
    for kind, values in original.values.items():
        assert table.values[kind] == pytest.approx(values)


def test_a_filler_is_missing_and_damage_has_a_line(save):
    content = WEATHER["epw"][0]
    weather = read_weather(WeatherSource(file=save(content.replace(",600,", ",9999,"))))
    assert np.isnan(weather.readings.values["irradiance"]).tolist() == [s == 600 for s in SUN]
    with pytest.raises(InputError, match="line 21: is not valid EPW"):
        read_weather(WeatherSource(file=save(content.replace(",600,", ",bright,"))))
    with pytest.raises(InputError, match=r"line 14: irradiance is 6000 W/m²"):
        read_weather(WeatherSource(file=save(WEATHER["plain"][0].replace(",600,", ",6000,"))))


@pytest.mark.parametrize("name", LOAD)
def test_load(save, name):
    content, step_min = LOAD[name]
    series = "x" if name in STACKED else None
    source = LoadSource(file=save(content), series=series)
    load = read_load(source)
    assert load.mw[:3] == pytest.approx([1000, 2000, 3000])
    starts = [f"{datetime(2021, 1, 13) + timedelta(minutes=step_min * n)}"[:16] for n in range(3)]
    assert list(map(format_stamp, wall_clock_starts_s(load)[:3])) == starts
    facts = describe_series(Source(file=source.file), series=series)
    assert (facts["kind"], facts["mean_mw"]) == ("load", pytest.approx(2000))


def test_several_series_need_a_choice(save):
    with pytest.raises(InputError, match="`series` option: 'Y', 'X'"):
        read_load(LoadSource(file=save(LOAD["ons"][0])))
    assert read_load(LoadSource(file=save(LOAD["ons"][0]), series="Yeste")).mw[0] == 7
    wide = save(lines("time,North (MW),South (MW)", "2021-01-01 0:00,1,2", "2021-01-01 1:00,3,4"))
    assert read_load(LoadSource(file=wide, series="south")).mw.tolist() == [2, 4]
    with pytest.raises(InputError, match="'West' is not one of 'North"):
        read_load(LoadSource(file=wide, series="West"))


def test_a_meter_with_starts_and_energy_is_load(save):
    rows = (f"2021-01-13 {hour}:00,2021-01-13 {hour}:59,5" for hour in range(24))
    assert describe_series(Source(file=save(lines("Start,End,kWh", *rows))))["kind"] == "load"


@pytest.mark.parametrize("name", LOGS)
def test_log(save, name):
    log = read_log(LogSource(file=save(LOGS[name])))
    assert list(map(format_stamp, log.charges.start_s)) == ["2018-07-14 08:30", "2018-07-14 10:30"]
    assert log.charges.energy_kwh == pytest.approx([10, 20])
    assert describe_series(Source(file=save(LOGS[name])))["kind"] == "sessions"


def test_log_options(save):
    path = save(lines("Quando,Quanto,Antes", "2018-07-14T06:30Z,9,20 %", "2018-07-15T06:30Z,5,"))
    options = {"columns": {"start": "quando", "energy": "Quanto", "soc_start": "Antes"}}
    for needed, given_so_far in (("columns", {}), ("energy_unit", options)):
        with pytest.raises(InputError, match=f"`{needed}`"):
            read_log(LogSource(file=path, **given_so_far))
    with pytest.raises(InputError, match=r"line 2: the times are UTC .* `timezone`"):
        read_log(LogSource(file=path, energy_unit="kWh", **options))
    log = read_log(LogSource(file=path, energy_unit="kWh", timezone="Europe/Lisbon", **options))
    assert (log.charges.hour.tolist(), log.charges.soc_start[0]) == ([7, 7], 0.2)


@pytest.mark.parametrize("swapped", [False, True])
def test_days_and_months_that_changed_places_are_put_back(save, swapped):
    days = pd.date_range("2018-01-01 09:00", "2018-12-31 09:00")
    rows = [f"{d:%Y-%d-%m %H:%M},5" if swapped and d.day <= 12 else f"{d},5" for d in days]
    log = read_log(LogSource(file=save(lines("start,kwh", *rows))))
    assert list(map(format_stamp, log.charges.start_s)) == [str(day)[:16] for day in days]
    assert bool(log.notes) == swapped


def test_other_tables_are_not_taken_for_a_series(save):
    roads = lines("from,to,length_km", *(f"{n},{n + 1},2" for n in range(40)))
    with pytest.raises(InputError, match="is not recognised"):
        describe_series(Source(file=save(roads)))


@pytest.mark.parametrize("kind", ["weather", "load", "sessions"])
def test_publishers_files(shared, kind):
    expected = json.loads((shared / "real" / "expected.json").read_text(encoding="utf-8"))
    for name, answers in expected.items():
        if name.startswith(kind):
            series = answers["series"] if "ons_" in name else None
            facts = describe_series(Source(file=shared / "real" / name), series=series)
            common = facts.keys() & answers.keys()
            assert facts["kind"] == kind
            assert len(common) >= 6
            for key in common:
                right = answers[key]
                close = pytest.approx(right, rel=5e-4) if isinstance(right, float) else right
                assert facts[key] == close, (name, key)
            json.dumps(facts, allow_nan=False)


SAMPLES = [*(s[0] for s in WEATHER.values()), *(s[0] for s in LOAD.values()), *LOGS.values()]
PIECES = [b"", b"\n", b'"', b",", b";", b"-", b"\xff", b"\x00", b"9" * 30, b"nan", b"[", b"1e99"]


@settings(max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES) | st.binary()),
        min_size=1,
        max_size=3,
    ),
)
def test_damage_gives_only_input_errors(save, sample, edits):
    data = sample.encode()
    for place, length, piece in edits:
        at = int(place * len(data))
        data = data[:at] + piece + data[at + length :]
    with suppress(InputError):
        json.dumps(describe_series(Source(file=save(data))), allow_nan=False)
