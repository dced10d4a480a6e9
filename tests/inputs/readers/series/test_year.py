"""Load and weather land on the right hours of one year."""

import runpy
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.weather import read_weather
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.schema.planning import Pv, Wind
from evsite.inputs.schema.profiles import WeatherSource

ROOT = Path(__file__).resolve().parents[4]
EXAMPLE = ROOT / "inputs" / "examples" / "bus24"


def hours(year, step="h", zone=None):
    return pd.date_range(str(year), str(year + 1), freq=step, tz=zone, inclusive="left")


def shape(times):
    """A value that tells the date and hour that it belongs to."""
    return np.array(100 + times.month + times.day / 100 + times.hour * 13, dtype=float)


def sun(times):
    return np.maximum(0, 600 - 100 * np.abs(np.array(times.hour) - 12))


@pytest.fixture
def table(tmp_path):
    def table(name, times, **columns):
        pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return table


def year_of(load=EXAMPLE / "load.csv", timezone=None, needs=(), **profiles):
    case = Case.model_validate({"timezone": timezone, "profiles": {"load": load, **profiles}})
    sections = {"wind": Wind, "pv": Pv}
    return read_year(case.model_copy(update={n: sections[n].model_construct() for n in needs}))


def test_the_example_is_what_its_script_makes_and_follows_the_sun(tmp_path, monkeypatch):
    import pvlib

    monkeypatch.setattr(sys, "argv", ["make_example_year.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "tools" / "make_example_year.py"), run_name="__main__")
    for name in ("load.csv", "weather.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(EXAMPLE / name))
    year = year_of(weather=EXAMPLE / "weather.csv")
    tmy2 = read_weather(WeatherSource(file=Path(pvlib.__file__).parent / "data" / "12839.tm2"))
    assert year.wind_m_s == pytest.approx(tmy2.readings.values["wind"])
    assert (year.first_day, len(year.load_mw), year.southern) == (date(2023, 1, 1), 8760, False)
    site = pvlib.location.Location(25.8, -80.27)
    clear = site.get_clearsky(hours(2023, zone="Etc/GMT+5") + pd.Timedelta("30min"))["ghi"]
    fits = [np.corrcoef(np.roll(year.irradiance_w_m2, lag), clear)[0, 1] for lag in (-1, 0, 1)]
    assert np.argmax(fits) == 1


def test_quarter_hours_of_energy_that_end_their_steps(table):
    times = hours(2024, "15min")
    path = table("load.csv", times + pd.Timedelta("15min"), load_kwh=shape(times) * 250)
    assert year_of(path).load_mw == pytest.approx(shape(hours(2024)))


@pytest.mark.parametrize(
    ("zone", "southern"), [("Europe/Berlin", False), ("Australia/Sydney", True)]
)
def test_load_keeps_its_wall_clock_however_it_is_stamped(table, zone, southern):
    times = hours(2023, zone=zone)
    weather = {"file": EXAMPLE / "weather.csv", "wind_height_m": 10.0}
    for stamps in (times.tz_localize(None), times):
        year = year_of(table("load.csv", stamps, load_mw=shape(times)), weather=weather)
        assert year.load_mw == pytest.approx(shape(hours(2023)))
        assert "filled 1 missing hour" in year.notes[0]
        assert any("hemisphere" in note for note in year.notes) == southern
    in_utc = table("load.csv", times.tz_convert("UTC"), load_mw=shape(times))
    assert year_of(in_utc, zone).load_mw == pytest.approx(shape(hours(2023)))
    with pytest.raises(InputError, match=r"UTC.*`timezone`"):
        year_of(in_utc)


def test_choosing_among_years(table):
    times = pd.date_range("2021-01-01", "2023-03-01", freq="h")[::-1]
    path = table("load.csv", times, load_mw=times.year)
    year = year_of(path)
    assert (set(year.load_mw), year.first_day.year) == ({2022}, 2022)
    assert "2022 is used" in year.notes[0]
    assert set(year_of({"file": path, "year": 2021}).load_mw) == {2021}
    with pytest.raises(InputError, match="no values for 2019"):
        year_of({"file": path, "year": 2019})


def test_twelve_months_from_july_make_a_year(table):
    times = pd.date_range("2021-07-01", periods=8760, freq="h")
    year = year_of(table("load.csv", times, load_mw=shape(times)))
    assert year.load_mw == pytest.approx(shape(hours(2021)))
    assert "from the other year" in year.notes[0]


def test_short_gaps_are_filled_and_long_ones_refused(table):
    times = hours(2023)
    load_mw = shape(times)
    load_mw[100], load_mw[212:218] = 0, np.nan
    year = year_of(table("load.csv", times, load_mw=load_mw))
    assert year.load_mw == pytest.approx(shape(times))
    assert "filled 7 missing hours, the first at 2023-01-05 04:00" in year.notes[1]
    load_mw[218] = np.nan
    path = table("load.csv", times, load_mw=load_mw)
    with pytest.raises(InputError, match=r"2023-01-09 20:00: load is missing for 7 .*max_gap_h"):
        year_of(path)
    assert year_of({"file": path, "max_gap_h": 7}).load_mw == pytest.approx(shape(times))


@pytest.mark.parametrize(
    ("times", "load_mw", "message"),
    [
        (hours(2023)[:48], 1, "2023-01-03 00:00: load is missing for 8,712 hours"),
        (hours(2023, "D"), 1, "1,440 minutes apart"),
        (hours(2023), 0, "is 0 in every hour"),
        (hours(2023), np.arange(8760) - 1, "line 2: the load is negative"),
        (hours(2023)[[*range(20), 12]], range(1, 22), "line 22: 2023-01-01 12:00 comes again"),
    ],
)
def test_load_that_is_no_year(table, times, load_mw, message):
    with pytest.raises(InputError, match=message):
        year_of(table("load.csv", times, load_mw=load_mw))


@pytest.mark.parametrize("zone", ["America/Denver", "Australia/Adelaide", "Europe/Dublin"])
def test_weather_lands_on_standard_time(table, zone):
    standard = {"Denver": "-07:00", "Adelaide": "+09:30", "Dublin": "+00:00"}[zone.split("/")[1]]
    local = hours(2023, "30min" if standard.endswith("30") else "h", standard)
    on_clocks = local.tz_convert(zone)
    for stamps in (local.tz_convert("UTC"), on_clocks, on_clocks.tz_localize(None)):
        year = year_of(timezone=zone, weather=table("sun.csv", stamps, ghi=sun(local)))
        assert year.irradiance_w_m2 == pytest.approx(sun(hours(2023)))
        assert not year.notes


def test_weather_on_summer_time_that_gives_the_repeated_hour_once(table):
    local = hours(2023, zone="+01:00")
    stamps = local.tz_convert("Europe/Berlin").tz_localize(None)
    once = ~stamps.duplicated()
    path = table("sun.csv", stamps[once], ghi=sun(local)[once])
    year = year_of(timezone="Europe/Berlin", weather=path)
    assert year.irradiance_w_m2 == pytest.approx(sun(local))


def test_weather_from_far_away_keeps_its_noon_and_a_wrong_zone_is_noted(table):
    local = hours(2023, zone="-06:00")
    year = year_of(timezone="Asia/Tokyo", weather=table("sun.csv", local, ghi=sun(local)))
    assert year.irradiance_w_m2 == pytest.approx(sun(local))
    assert "keeps its own clock" in year.notes[0]
    in_utc = table("sun.csv", local.tz_convert("UTC"), ghi=sun(local))
    assert "sun is highest at" in year_of(timezone="Asia/Tokyo", weather=in_utc).notes[0]


def test_weather_is_matched_by_date(table):
    common, leap = hours(2023), hours(2024)
    typical = [time.replace(year=1984 + 4 * (time.month % 5)) for time in common]
    weather = table("weather.csv", typical, irradiance_w_m2=shape(common))
    year = year_of(table("load.csv", leap, load_mw=1), weather=weather)
    leap_day = (leap.month == 2) & (leap.day == 29)
    assert year.irradiance_w_m2 == pytest.approx(shape(leap) - 0.01 * leap_day)
    year = year_of(weather=table("weather.csv", leap, irradiance_w_m2=shape(leap)))
    assert year.irradiance_w_m2 == pytest.approx(shape(common))


def test_wind_from_a_second_file_and_a_southern_summer(table):
    times = hours(2023)
    weather = table("weather.csv", times, wind_m_s=1, temperature_c=abs(times.month - 7) * 3)
    year = year_of(weather=weather, wind=table("mast.csv", times, wind_speed_80m_km_h=36))
    assert (year.wind_m_s.mean(), year.wind_height_m) == (pytest.approx(10), 80)
    assert year.southern


def test_all_problems_come_together(table):
    times = hours(2023)
    load, weather = table("a.csv", times[:2], load_mw=[1, "x"]), table("b.csv", times, temp_c=9)
    with pytest.raises(InputError, match=r"(?s)line 3: load_mw.*b.csv: has no wind.*no irradiance"):
        year_of(load, weather=weather, needs=("wind", "pv"))
    with pytest.raises(InputError, match=r"profiles\.weather: is missing.*\[pv\]"):
        year_of(needs=("pv",))
    assert year_of().wind_m_s is None
