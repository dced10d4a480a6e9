"""Zones, heights and outliers, followed into the case's year. pandas gives the right hours."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evsite
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.hourly import hourly_means
from evsite.inputs.readers.series.load import read_load, wall_clock_starts_s
from evsite.inputs.readers.series.weather import local_shift_s, read_weather
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.schema.profiles import LoadSource, WeatherSource

YEAR = pd.date_range("2022", "2023", freq="h", inclusive="left")
EVENING_PEAK = 70 + 30 * np.cos((YEAR.hour.to_numpy() - 19) * np.pi / 12)
ZONES = [
    *("UTC", "Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York"),
    *("America/St_Johns", "America/Santiago", "Asia/Kolkata", "Asia/Kathmandu", "Asia/Tokyo"),
    *("Australia/Sydney", "Australia/Lord_Howe", "Pacific/Auckland"),
]
# The day before each of those zones' clock changes, and one that has none.
DAYS = ["03-12", "03-26", "04-01", "07-01", "09-10", "09-24", "09-30", "10-29", "11-05"]
OPEN_METEO = "latitude,longitude,utc_offset_seconds,timezone\n51.5,0.0,0,GMT\n\n"


@pytest.fixture
def save(tmp_path):
    def save(name, columns, title=""):
        (tmp_path / name).write_text(title + pd.DataFrame(columns).to_csv(index=False), "utf-8")
        return tmp_path / name

    return save


def year_of(timezone=None, **profiles):
    return read_year(Case.model_validate({"timezone": timezone, "profiles": profiles}))


def written(moments, zone, way):
    """The column of times and the file's options, for one way to say what clock they are on."""
    local = moments.tz_convert(zone)
    bare = local.strftime("%Y-%m-%d %H:%M")
    offset = local[0].strftime("%z")
    fixed = moments.tz_convert(f"{offset[:3]}:{offset[3:]}").strftime("%Y-%m-%d %H:%M")
    return {
        "offset in stamp": ({"time": local}, {}),
        "zone in stamp": ({"time": bare + f" {zone}"}, {}),
        "offset in header": ({f"Time (UTC{offset[:3]}:{offset[3:]})": fixed}, {}),
        "zone in header": ({f"Time ({zone})": bare}, {}),
        "offset in column": ({"time": bare, "utc_offset": local.strftime("%z")}, {}),
        "zone in option": ({"time": bare}, {"timezone": zone}),
    }[way]


WAYS = [f"{what} in {place}" for what in ("offset", "zone") for place in ("stamp", "header")]
WAYS += ["offset in column", "zone in option"]


@settings(max_examples=50)
@given(*map(st.sampled_from, (ZONES, ZONES, DAYS, WAYS)))
def test_the_same_instants_in_any_zone_give_the_same_hours(save, zone, case_zone, day, way):
    moments = pd.date_range(f"2022-{day} 05:00", periods=4 * 48, freq="15min", tz="UTC")
    values = 5 + np.arange(len(moments)) / 100
    times, options = written(moments, zone, way)
    path = save("series.csv", {**times, "load_mw": values, "wind_m_s": values})

    load = read_load(LoadSource(file=path, **options), case_zone)
    hours = hourly_means(wall_clock_starts_s(load), load.step_s, load.mw)
    on_the_wall = moments.tz_convert(case_zone).tz_localize(None)
    right = pd.Series(values).groupby(on_the_wall.floor("h")).mean()
    assert pd.to_datetime(hours.hour, unit="h").tolist() == right.index.tolist()
    assert hours.value == pytest.approx(right.to_numpy())

    source = WeatherSource(file=path, **options)
    weather = read_weather(source, case_zone)
    start_s = weather.start_s + local_shift_s(weather, source, case_zone, 2022, [])
    standard = min(pd.Timestamp(2022, month, 1, tz=case_zone).utcoffset() for month in (1, 7))
    assert list(pd.to_datetime(start_s, unit="s")) == list(moments.tz_localize(None) + standard)


def test_a_spike_leaves_the_year_as_it_was_and_is_named_in_the_result(save, tmp_path):
    spiked = EVENING_PEAK.copy()
    spiked[4003] *= 10
    path = save("load.csv", {"time": YEAR, "load_mw": spiked})
    assert year_of(load=path).load_mw == pytest.approx(EVENING_PEAK)
    assert year_of(load={"file": path, "keep_outliers": True}).load_mw.max() == 1000
    case = tmp_path / "case.toml"
    case.write_text('[profiles]\nload = "load.csv"\n[fleet]\nsize = 3\ndays = 2\n', "utf-8")
    assert "load.csv: line 4005" in evsite.scenarios(evsite.load_case(case)).summary["notes"][0]


def test_a_day_in_another_unit_is_refused_and_a_daily_shift_is_not(save):
    wrong = EVENING_PEAK * np.where(YEAR.dayofyear == 100, 1000, 1)
    with pytest.raises(InputError, match="line 2378: for 24 readings from here"):
        read_load(LoadSource(file=save("load.csv", {"time": YEAR, "load_mw": wrong})))
    furnace = np.where(YEAR.hour == 6, 100.0, 10.0)
    load = read_load(LoadSource(file=save("load.csv", {"time": YEAR, "load_mw": furnace})))
    assert (load.mw.tolist(), load.notes) == (furnace.tolist(), ())


def test_a_height_in_the_file_comes_before_the_option(save):
    day = {"time": YEAR[:24], "wind_speed_100m (m/s)": 8}
    weather = read_weather(WeatherSource(file=save("w.csv", day, OPEN_METEO), wind_height_m=10))
    assert weather.wind_height_m == 100
    assert "at 100 m, but `wind_height_m` is 10" in weather.readings.notes[0]
    both = save("w.csv", day | {"wind_speed_10m (m/s)": 5}, OPEN_METEO)
    weather = read_weather(WeatherSource(file=both, wind_height_m=10))
    assert (weather.wind_height_m, weather.readings.values["wind"][0]) == (10, 5)


@pytest.mark.parametrize(("column", "noon_h"), [("radiation_instant", 12), ("radiation", 11.5)])
def test_an_instant_is_the_value_at_its_stamp_and_a_mean_is_of_the_hour_before(
    save, column, noon_h
):
    sun = np.maximum(0, 600 - 100 * np.abs(YEAR.hour - 12))
    weather = save("sun.csv", {"time": YEAR, f"shortwave_{column} (W/m²)": sun}, OPEN_METEO)
    load = save("load.csv", {"time": YEAR, "load_mw": EVENING_PEAK})
    by_hour = year_of("UTC", load=load, weather=weather).irradiance_w_m2[24:48]
    assert np.average(np.arange(24) + 0.5, weights=by_hour) == pytest.approx(noon_h)
    assert by_hour.sum() == pytest.approx(3600)


def test_a_beam_is_turned_to_the_horizontal_by_the_suns_height(save):
    """At an equinox on the equator, the sun's zenith angle is its hour angle."""
    hours = pd.date_range("2022-03-20 09:00", periods=7, freq="h")
    parts = {"direct_normal_irradiance_instant (W/m²)": 800, "diffuse_radiation_instant (W/m²)": 50}
    path = save("sun.csv", {"time": hours, **parts}, OPEN_METEO.replace("51.5", "0.0"))
    hour_angle = (hours.hour.to_numpy() - 12 - 7.5 / 60) * np.pi / 12  # the equation of time
    values = read_weather(WeatherSource(file=path)).readings.values
    assert values["irradiance"] == pytest.approx(800 * np.cos(hour_angle) + 50, rel=0.005)


@pytest.mark.parametrize(
    ("header", "suffix", "case_zone", "first"),
    [
        ("Time (EST)", "", "UTC", "13:00"),
        ("Time (Tokyo time)", "", "Asia/Kolkata", "04:30"),
        ("time", " CST", "UTC", "14:00"),
        ("time", " CST", "Asia/Shanghai", "08:00"),
        ("time", " IST", "Asia/Kolkata", "08:00"),
    ],
)
def test_zones_by_their_short_names(save, header, suffix, case_zone, first):
    stamps = [f"2022-07-01 {hour}:00{suffix}" for hour in (8, 9, 10)]
    path = save("load.csv", {header: stamps, "load_mw": 5})
    assert evsite.inspect(path, timezone=case_zone).summary["first_time"][11:] == first


def test_an_unknown_zone_or_unit_is_not_passed_over(save):
    load = read_load(LoadSource(file=save("load.csv", {"Time (XYT)": YEAR[:3], "load_mw": 5})))
    assert "XYT names no single zone" in load.notes[0]
    path = save("w.csv", {"time": YEAR[:3], "FH (0.1 m/s)": 45, "F (Bft)": 3})
    weather = read_weather(WeatherSource(file=path, columns={"wind": "FH (0.1 m/s)"}))
    assert weather.readings.values["wind"] == pytest.approx(4.5)
    with pytest.raises(InputError, match=r"line 1: F \(Bft\): the unit Bft is not known"):
        read_weather(WeatherSource(file=path, columns={"wind": "F (Bft)"}))


def test_odd_rows_of_weather_and_logs_are_named(save):
    wind = np.where(np.arange(24) == 5, 60, 6)
    weather = read_weather(WeatherSource(file=save("w.csv", {"time": YEAR[:24], "wind_m_s": wind})))
    assert weather.readings.values["wind"] == pytest.approx(6)
    assert weather.readings.notes[0].startswith("line 7: wind (60)")
    starts = YEAR[[8, 9, 13, 20]]
    log = save("log.csv", {"start": starts, "end": YEAR[[9, 7, 15, 22]], "kwh": [9, 8, 900, 7]})
    energy, end = evsite.inspect(log).summary["notes"]
    assert energy.startswith("log.csv: line 4: the energy")
    assert end.startswith("log.csv: line 3: the end comes before the start")


def test_cet_has_summer_time_where_an_empty_row_stands_for_the_skipped_hour(save):
    clocks = YEAR.insert(YEAR.get_loc("2022-10-30 02:00"), pd.Timestamp("2022-10-30 02:00"))
    load_mw = np.where(clocks == "2022-03-27 02:00", np.nan, 100 + 30 * (clocks.hour == 17))
    path = save("load.csv", {"Time (CET)": clocks, "load_mw": load_mw})
    days = year_of("Europe/Helsinki", load=path).load_mw.reshape(-1, 24)
    assert set(days.argmax(axis=1)) == {18}


@pytest.mark.parametrize("false", [lambda mw: 10 * mw, lambda mw: 32767.0], ids=["spike", "filler"])
def test_many_false_readings_are_not_the_loads_own_pattern(save, false):
    load_mw, rows = EVENING_PEAK.copy(), np.arange(50, 8700, 131)
    load_mw[rows] = false(load_mw[rows])
    year = year_of(load=save("load.csv", {"time": YEAR, "load_mw": load_mw}))
    assert year.load_mw == pytest.approx(EVENING_PEAK, abs=1.1)
    assert any("line 52, line 183" in note for note in year.notes)


def test_a_daily_pulse_is_the_loads_own_pattern(save):
    load_mw = np.where(YEAR.hour == 17, 1000, EVENING_PEAK)
    year = year_of(load=save("load.csv", {"time": YEAR, "load_mw": load_mw}))
    assert year.load_mw == pytest.approx(load_mw) and not year.notes


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("load_mw", EVENING_PEAK * np.where(YEAR.month > 6, 1000, 1), "line 4346: .* one unit"),
        ("load_mw", EVENING_PEAK * np.where(YEAR.month > 6, 1, 1000), "line 2: .* one unit"),
        ("Meter reading (kWh)", EVENING_PEAK.cumsum(), "running total"),
    ],
)
def test_a_series_that_is_no_load_throughout_is_refused(save, header, values, cause):
    with pytest.raises(InputError, match=cause):
        year_of(load=save("load.csv", {"time": YEAR, header: values}))


def test_a_year_that_ends_in_zeros_is_named(save):
    path = save("load.csv", {"time": YEAR, "load_mw": EVENING_PEAK * (YEAR.month < 12)})
    assert any("line 8018" in note and "0 in 744" in note for note in year_of(load=path).notes)


@pytest.mark.parametrize(
    ("header", "m_s", "height_m"),
    [("wind (km h-1)", 5, 10), ("wind (kmph)", 5, 10), ("Mast 200 ft (miles/hour)", 8.04672, 61)],
)
def test_a_winds_unit_and_height_in_other_spellings(save, header, m_s, height_m):
    path = save("wind.csv", {"time": YEAR[:24], header: 18.0})
    facts = evsite.inspect(path, columns={"wind": header}).summary
    assert (facts["mean_wind_m_s"], facts["wind_height_m"]) == pytest.approx((m_s, height_m))
