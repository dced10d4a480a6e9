"""A calibrated fleet, simulated from its file, charges as the log did."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import evsite
from evsite.commands import calibrate as command
from evsite.commands.calibrate import calibrate
from evsite.commands.result import load_results
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.readers.roads.town import town_without_map
from evsite.sim.fleet import set_up, simulate_fleet


@pytest.fixture
def quick(monkeypatch):
    sizes = {"TRIAL_SIZE": (50, 28), "PROOF_SIZE": (100, 28), "TRAVEL_PROOF_SIZE": (50, 21)}
    for name, size in sizes.items():
        monkeypatch.setattr(command, name, size)


def made_up_log(days=100):
    """Six charges a day, not drawn from the model: 08:00 on weekdays and 15:00 at weekends."""
    rng = np.random.default_rng(0)
    day = pd.date_range("2024-01-01", periods=days).repeat(6)
    soc_start, soc_end = rng.uniform(25, 55, len(day)), rng.uniform(65, 95, len(day))
    return pd.DataFrame(
        {
            "start": day + pd.to_timedelta(np.where(day.dayofweek < 5, 8.5, 15.5), "h"),
            "energy_kwh": rng.uniform(40, 100, len(day)) * (soc_end - soc_start) / 100,
            "soc_start": soc_start,
            "soc_end": soc_end,
        }
    )


def calibrated(log, folder, **options):
    log.to_csv(folder / "log.csv", index=False)
    return calibrate(folder / "log.csv", **options)


def with_stays(log, hours):
    return log.assign(end=(log["start"] + pd.to_timedelta(hours, "h")).dt.round("s"))


def slow_log(arrival_h, stay_h, kw, days=60):
    """Five charges a day. A car that leaves before it is full takes what the plug could give."""
    rng = np.random.default_rng(1)
    day = pd.bdate_range("2024-01-01", periods=days).repeat(5)
    start = (day + pd.to_timedelta(rng.normal(arrival_h, 1.5, len(day)), "h")).round("s")
    hours = stay_h * rng.uniform(0.4, 1.6, len(day))
    energy_kwh = np.minimum(rng.uniform(5, 35, len(day)), kw * hours)
    return with_stays(pd.DataFrame({"start": start, "energy_kwh": energy_kwh}), hours)


def fleet_of(result):
    return tomllib.loads(result.files["fleet.toml"].decode())["fleet"]


def sessions_of(result):
    fleet = {**fleet_of(result), "size": 200, "days": 140}
    sessions = simulate_fleet(set_up(Case.model_validate({"seed": 99, "fleet": fleet}))).sessions
    return sessions.assign(stay_h=sessions["end_h"] - sessions["start_h"])


def travel_of(result, **shares):
    fleet = {**fleet_of(result), "size": 100, "days": 42, **shares}
    case = Case.model_validate({"seed": 99, "fleet": fleet, "travel": {}})
    return simulate_fleet(set_up(case, town=town_without_map(None, None)[0]))


def notes_of(result):
    return "\n".join(result.summary["notes"])


def fifth_days(starts):
    return (starts.dt.normalize() - starts.min().normalize()).dt.days % 5 == 4


def test_the_fleet_follows_the_fitted_days_and_ignores_the_others(tmp_path, quick):
    log = made_up_log()
    left_out = fifth_days(log["start"])
    log.loc[left_out, "energy_kwh"] *= 2
    result = calibrated(log, tmp_path)
    sessions, fitted = sessions_of(result), log[~left_out]
    assert sessions["energy_kwh"].mean() == pytest.approx(fitted["energy_kwh"].mean(), rel=0.03)
    for name in ("soc_start", "soc_end"):
        assert 100 * sessions[name].mean() == pytest.approx(fitted[name].mean(), abs=2)
    weekend = sessions["start_h"] // 24 % 7 >= 5
    assert ((sessions["start_h"] % 24).astype(int) == np.where(weekend, 15, 8)).all()
    assert result.summary["left_out"]["energy_error_share"] == pytest.approx(-0.5, abs=0.05)
    saved = load_results(result.save(tmp_path / "out"))
    assert saved.files == result.files
    assert saved.fit["charges"].tolist()[:2] == [480, 120]


@pytest.mark.parametrize("scale", [0.2, 3])
def test_a_short_log_without_soc(tmp_path, quick, scale):
    log = pd.concat([made_up_log(3)] * 2)[["start", "energy_kwh"]]
    log["energy_kwh"] *= scale
    result = calibrated(log, tmp_path)
    assert sessions_of(result)["energy_kwh"].mean() == pytest.approx(
        log["energy_kwh"].mean(), rel=0.03
    )
    for words in ("has no SOC", "Weekdays and weekends", "too short to leave", "too few end times"):
        assert words in notes_of(result)
    assert result.summary["plugs"] == "unknown"
    assert "idle_min" not in fleet_of(result)


def test_power_and_idle_time_are_found_among_absurd_stays(tmp_path, quick):
    log = made_up_log()
    hours = (log["energy_kwh"] / 40 + 12 / 60).to_numpy()
    logged = with_stays(log, np.concatenate([[900, 30, 0.001, -5], hours[4:]]))
    logged.loc[50:70, "end"] = pd.NaT
    result = calibrated(logged, tmp_path)
    fleet, sessions = fleet_of(result), sessions_of(result)
    assert fleet["idle_min"] == pytest.approx(12, abs=0.2)
    assert [car["mean_kw"] for car in fleet["vehicles"]] == pytest.approx([40] * 3, rel=0.03)
    assert sessions["stay_h"].mean() == pytest.approx(hours.mean(), rel=0.05)
    assert sessions["energy_kwh"].std() == pytest.approx(log["energy_kwh"].std(), rel=0.1)
    assert "2 of the stays at stations outlast" in notes_of(result)
    assert "2 of the charges seem to be at another kind" in notes_of(result)
    assert "1 of the stays are too short" in notes_of(result)
    assert "slow" not in notes_of(result)
    assert calibrated(logged, tmp_path).files == result.files


def test_stays_keep_their_spread_with_no_plan_and_at_strong_plugs(tmp_path, quick):
    log, rng = made_up_log(), np.random.default_rng(2)
    log["start"] += pd.to_timedelta(rng.integers(0, 24, len(log)), "h")
    kw = rng.choice([30, 60, 120], len(log))
    hours = log["energy_kwh"] / kw + 5 / 60
    result = calibrated(with_stays(log.assign(peak_kw=kw), hours), tmp_path)
    fleet = fleet_of(result)
    assert fleet["idle_min"] == pytest.approx(5, abs=0.2)
    assert max(car["mean_kw"] for car in fleet["vehicles"]) < 125
    assert sessions_of(result)["stay_h"].std() == pytest.approx(hours.std(), rel=0.12)
    changes = {f"fleet.{key}": value for key, value in {**fleet, "size": 100, "days": 40}.items()}
    case = evsite.load_case("bus24", changes)
    buses = case.stations.buses[:4]
    plan = pd.DataFrame({"period": 1, "bus": buses, "asset": "dc150", "units": 3})
    for built in (None, pd.concat([plan.assign(asset="station", units=1), plan])):
        stay_min = evsite.simulate(case, built).summary["mean_stay_min"]
        assert stay_min == pytest.approx(60 * hours.mean(), rel=0.07)


def test_one_false_energy_is_not_taken_for_the_spread(tmp_path, quick):
    log = made_up_log()[["start", "energy_kwh"]]
    usual_kwh = log["energy_kwh"].std()
    log.loc[0, "energy_kwh"] = 900
    simulated = calibrated(log, tmp_path).summary["simulated"]
    assert simulated["sd_energy_kwh"] == pytest.approx(usual_kwh, rel=0.15)


def test_a_poor_fit_on_the_days_left_out_is_told(tmp_path, quick):
    log = made_up_log(40)
    hours = log["energy_kwh"] / 80 * np.where(fifth_days(log["start"]), 2, 1)
    result = calibrated(with_stays(log, hours), tmp_path)
    errors = result.fit.set_index("sample")["stay_error_share"]
    assert errors[["fitted", "left_out"]].tolist() == pytest.approx([0, -0.5], abs=0.06)
    assert "poor on the days left out: it misses the mean stay" in notes_of(result)


@pytest.mark.parametrize(
    ("place", "key", "arrival_h", "stay_h", "kw"),
    [
        ("home", "home", 19, 12, 2.3),
        ("work", "work", 8, 8, 3.7),
        ("other", "destination", 13, 1, 11),
    ],
)
def test_a_slow_log_fits_parked_charging(tmp_path, quick, place, key, arrival_h, stay_h, kw):
    log = slow_log(arrival_h, stay_h, kw)
    result = calibrated(log, tmp_path)
    assert (result.summary["plugs"], result.summary["parked"]["place"]) == ("slow", place)
    assert "slow (AC)" in notes_of(result)
    assert fleet_of(result)[f"{key}_kw"] == kw
    assert sessions_of(result)["stay_h"].mean() < 1
    assert travel_of(result).travel["parked"].empty
    parked = travel_of(result, **{f"{key}_charging_share": 1}).travel["parked"]
    assert parked["energy_kwh"].mean() == pytest.approx(log["energy_kwh"].mean(), rel=0.2)


def test_parked_cars_follow_a_logs_soc_and_weak_plugs_are_not_guessed(tmp_path, quick):
    log = made_up_log(40)
    log["start"] += pd.Timedelta(hours=8)
    result = calibrated(with_stays(log, np.full(len(log), 14)), tmp_path)
    assert "7 kW is assumed" in notes_of(result)
    assert fleet_of(result)["home_target_soc"] == pytest.approx(0.8, abs=0.06)
    assert abs(result.summary["parked"]["left_out"]["soc_start_error"]) < 0.05


@pytest.mark.parametrize("names_plugs", [True, False])
def test_a_mixed_log_fits_each_part_to_its_own_charges(tmp_path, quick, names_plugs):
    fast, slow = made_up_log(84)[["start", "energy_kwh"]], slow_log(19, 12, 2.3)
    overstays = (np.arange(len(fast)) % 10 == 0) * names_plugs
    hours = fast["energy_kwh"] / 50 + 0.1 + 3 * overstays
    log = pd.concat([with_stays(fast, hours).assign(evse_id="A"), slow.assign(evse_id="B")])
    result = calibrated(log if names_plugs else log.drop(columns="evse_id"), tmp_path)
    assert result.summary["plugs"] == "mixed"
    assert result.summary["slow_share"] == len(slow) / len(log)
    assert sessions_of(result)["stay_h"].mean() == pytest.approx(hours.mean(), rel=0.08)
    assert fleet_of(result)["home_kw"] == 2.3
    assert ("may be too short" in notes_of(result)) != names_plugs


def test_what_cannot_be_calibrated(tmp_path):
    with pytest.raises(InputError, match=r"log\.csv: has 12 charges"):
        calibrated(made_up_log(2), tmp_path)
    with pytest.raises(InputError, match="did you mean 'Europe/Zurich'"):
        calibrated(made_up_log(2), tmp_path, timezone="Europe/Zurick")
    with pytest.raises(InputError, match=r"columns\.begin"):
        calibrated(made_up_log(2), tmp_path, columns={"begin": "start"})


def test_the_epfl_log(shared):
    path = shared / "real" / "sessions" / "epfl_desl_level3.xlsx"
    log, result = pd.read_excel(path), calibrate(path)
    sessions, left_out = sessions_of(result), fifth_days(log["Arrival"])
    for days, share, points in ((log[~left_out], 0.03, 2), (log[left_out], 0.1, 4)):
        energy_kwh = days["Energy (Wh)"] / 1000
        stay_h = (days["Departure"] - days["Arrival"]) / pd.Timedelta(hours=1)
        assert sessions["energy_kwh"].mean() == pytest.approx(energy_kwh.mean(), rel=share)
        assert sessions["energy_kwh"].std() == pytest.approx(energy_kwh.std(), rel=0.2)
        assert sessions["stay_h"].mean() == pytest.approx(stay_h.mean(), rel=share)
        for ours, theirs in (("soc_start", "SOC arrival"), ("soc_end", "SOC departure")):
            assert 100 * sessions[ours].mean() == pytest.approx(days[theirs].mean(), abs=points)
    stops = travel_of(result).sessions
    assert (stops["end_h"] - stops["start_h"]).mean() == pytest.approx(stay_h.mean(), rel=0.15)
    assert result.summary["plugs"] == "fast"
    assert "slow" not in notes_of(result)
