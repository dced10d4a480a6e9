"""A calibrated fleet, simulated from its file, charges as the log did."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from evsite.analysis import calibration
from evsite.commands.calibrate import calibrate
from evsite.commands.result import load_results
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.sim.fleet import set_up, simulate_fleet


@pytest.fixture
def quick(monkeypatch):
    for name, value in {"TRIAL_DRIVERS": 60, "TRIAL_DAYS": 35, "PROOF_DRIVERS": 100}.items():
        monkeypatch.setattr(calibration, name, value)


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


def sessions_of(result):
    fleet = tomllib.loads(result.files["fleet.toml"].decode())["fleet"]
    case = Case.model_validate({"seed": 99, "fleet": {**fleet, "size": 200, "days": 140}})
    return simulate_fleet(set_up(case)).sessions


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
    assert [note[:22] for note in result.summary["notes"]] == [
        "The log has no SOC, so",
        "Weekdays and weekends ",
        "The log is too short t",
    ]


def test_what_cannot_be_calibrated(tmp_path):
    with pytest.raises(InputError, match=r"log\.csv: has 12 charges"):
        calibrated(made_up_log(2), tmp_path)
    with pytest.raises(InputError, match="did you mean 'Europe/Zurich'"):
        calibrated(made_up_log(2), tmp_path, timezone="Europe/Zurick")
    with pytest.raises(InputError, match=r"columns\.begin"):
        calibrated(made_up_log(2), tmp_path, columns={"begin": "start"})


def test_the_epfl_log(shared):
    path = shared / "real" / "sessions" / "epfl_desl_level3.xlsx"
    log, sessions = pd.read_excel(path), sessions_of(calibrate(path))
    left_out = fifth_days(log["Arrival"])
    for days, share, points in ((log[~left_out], 0.03, 2), (log[left_out], 0.1, 4)):
        mean_kwh = days["Energy (Wh)"].mean() / 1000
        assert sessions["energy_kwh"].mean() == pytest.approx(mean_kwh, rel=share)
        for ours, theirs in (("soc_start", "SOC arrival"), ("soc_end", "SOC departure")):
            assert 100 * sessions[ours].mean() == pytest.approx(days[theirs].mean(), abs=points)
