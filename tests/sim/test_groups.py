"""Groups of drivers, each with keys of its own."""

import pandas as pd
import pytest
from small_cases import write_case
from travel_samples import CAR, HEADER, diary, plan, town

import evsite
from evsite.inputs.readers.case_file import with_overrides

TAXI = {"travel.annual_km": 60000, "fleet.home_charging_share": 0, "choice.patience_min": 0}


def group(share=0.1, name="taxi", **keys):
    return {"name": name, "share": share, "set": keys}


def with_groups(folder, *groups, tables=None, **keys):
    keys = {"fleet.size": 200, "fleet.days": 28, "fleet.home_charging_share": 0.8} | keys
    return town(folder, None, keys | {"fleet.groups": list(groups)}, tables)


def test_a_group_follows_its_own_keys_and_is_reported_apart(tmp_path):
    keys = TAXI | {"choice.value_of_time_per_h": 0, "choice.lost_trip_cost": 7}
    result = evsite.simulate(with_groups(tmp_path, group(**keys)), plan(A=2))
    groups, needs = result.groups.set_index("group"), result.sessions.groupby("group")
    assert groups["drivers"].tolist() == [20, 180]
    assert groups["home_mwh"]["taxi"] == 0 < groups["home_mwh"]["base"]
    assert groups["needs"].to_dict() == needs.size().to_dict()
    taxis = needs.get_group("taxi")
    assert taxis["wait_min"].max() < 1e-9 < needs.get_group("base")["wait_min"].max()
    lost = (taxis["outcome"] != "charged").sum()
    assert groups["driver_cost_per_year"]["taxi"] == pytest.approx(7 * lost * 365 / 28)
    assert groups["driver_cost_per_year"].sum() == pytest.approx(
        result.summary["driver_cost_per_year"]
    )
    assert "'taxi' is under the service target" in " ".join(result.summary["notes"])


def test_a_group_that_rounds_to_no_driver_is_named(tmp_path):
    result = evsite.simulate(with_groups(tmp_path, group(0.001)))
    assert "'taxi' has no driver" in " ".join(result.summary["notes"])


def test_a_small_group_drives_its_annual_km_and_the_rest_keep_their_trips(tmp_path):
    case = with_groups(tmp_path, group(**TAXI), **{"fleet.days": 180})
    result, alone = (evsite.simulate(c) for c in (case, with_overrides(case, {"fleet.groups": []})))
    assert result.groups.set_index("group")["km_per_year"]["taxi"] == pytest.approx(60000, rel=0.1)
    rest = result.trips.query("group == 'base'").reset_index(drop=True)
    same = alone.trips[alone.trips["driver"].isin(rest["driver"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(rest, same)


def test_a_groups_own_cars_diaries_and_rule_are_saved_with_the_result(tmp_path):
    (tmp_path / "full.py").write_text(
        "from evsite.agents import ChargingRule\n"
        "class Full(ChargingRule):\n    def target_soc(self, car, trip_km, draw): return 0.99\n"
    )
    vans = {"fleet.vehicles": [CAR | {"name": "leaf"}], "fleet.charging_rule": "full:Full"}
    vans |= {"travel": {"file": "vans.csv"}, "fleet.home_charging_share": 0}
    tables = {"vans": HEADER + diary((9, 33, "home"))}
    result = evsite.simulate(
        with_groups(tmp_path, group(0.1, "van", **vans), tables=tables), plan(A=6)
    )
    needs = result.sessions.query("group == 'van' and outcome == 'charged'")
    assert set(needs["vehicle"]) == {"leaf (van)"} and set(needs["soc_end"]) == {0.99}
    assert needs["energy_kwh"].tolist() == pytest.approx(list(40 * (0.99 - needs["soc_start"])))
    saved = result.save(tmp_path / "out", report=False)
    (tmp_path / "vans.csv").unlink()
    again = evsite.simulate(evsite.load_case(saved), plan(A=6))
    pd.testing.assert_frame_equal(again.trips, result.trips)
    assert again.summary["notes"] == result.summary["notes"]


def test_the_papers_drivers_have_groups_and_timers_too(tmp_path):
    far = group(0.5, "far", **{"fleet.daily_km": [100, 100], "fleet.home_timer_h": 23})
    keys = {"fleet": {"size": 20, "days": 10, "daily_km": [0, 0], "groups": [far]}}
    keys |= {"fleet.home_charging_share": 1, "fleet.initial_soc": [0.9, 0.9]}
    result = evsite.simulate(write_case(tmp_path, keys))
    assert result.groups["km_per_year"].tolist() == pytest.approx([36500, 0])
    by_hour = result.demand.groupby(result.demand["hour"] % 24)["home_mw"].sum()
    assert set(by_hour.index[by_hour > 0]) == {23, 0, 1}


@pytest.mark.parametrize(
    "groups, words",
    [
        ([group(0.7), group(0.6, "van")], "fleet.groups: the shares sum to 1.3, which is past 1"),
        ([group(1.5)], "fleet.groups[1].share: should be less than or equal to 1"),
        ([group(), group()], "names taxi more than once"),
        ([group(name="base")], "fleet.groups[1].name: 'base' is the name of"),
        (
            [group(**{"choice.patience": 1})],
            "[1].set: choice.patience: is not a known key; did you mean 'choice.patience_min'",
        ),
        ([group(annual_km=1)], "did you mean 'travel.annual_km'"),
        ([group(**{"fleet.size": 1})], "fleet.size: holds for the whole fleet"),
        ([group(**{"grid.v_min_pu": 1})], "grid.v_min_pu: holds for the whole fleet"),
        ([group(**{"choice.patience_min": -1})], "[1].set: choice.patience_min: should be greater"),
        ([group(**{"fleet.vehicles.lef.share": 1})], "no entry is named 'lef'"),
        ([group(**{"travel.file": "no.csv"})], "fleet.groups[1].set: there is no file"),
        (
            [group(**{"choice.model": "logot"})],
            "fleet.groups.taxi.set: choice.model: 'logot' is not",
        ),
    ],
)
def test_a_bad_group_is_named(tmp_path, groups, words):
    with pytest.raises(evsite.InputError) as caught:
        evsite.simulate(with_groups(tmp_path, *groups))
    assert str(caught.value).startswith(str(tmp_path / "case.toml")) and words in str(caught.value)


def test_keys_of_the_other_kind_of_driver_get_a_note_and_cannot_be_swept(tmp_path):
    travels = with_groups(tmp_path, group(), **{"fleet.size": 2})
    papers = write_case(tmp_path, {"fleet.size": 2, "fleet.days": 2})
    for case, key, values in (
        (travels, "fleet.daily_km", [[1, 2], [3, 4]]),
        (travels, "fleet.groups.taxi.set.fleet.home_stay_h", [3, 4]),
        (papers, "fleet.work_charging_share", [0, 1]),
        (papers, "fleet.vehicles.leaf.max_ac_kw", [3, 7]),
    ):
        assert "do nothing" not in " ".join(evsite.simulate(case).summary["notes"])
        notes = evsite.simulate(with_overrides(case, {key: values[0]})).summary["notes"]
        assert f"do nothing here: {key}." in " ".join(notes)
        with pytest.raises(evsite.InputError, match=f"{key}: is varied, but is only for"):
            evsite.sweep(case, {key: values}, out=tmp_path / "out")
    with pytest.raises(evsite.InputError, match=r"needs a \[travel\] section"):
        with_overrides(papers, {"fleet.groups": [group(**TAXI)]})


def test_a_sweep_varies_a_groups_keys_and_its_folder_repeats_it(tmp_path):
    tables = {f"d{km}": HEADER + diary((9, km, "home")) for km in (10, 30)}
    case = with_groups(tmp_path, group(0.5, **TAXI), tables=tables, **{"fleet.size": 6})
    vary = {"fleet.groups.taxi.set.travel.annual_km": [3650, 14600]}
    vary |= {'fleet.groups.taxi.set."travel.file"': ["d10.csv"]}
    results = evsite.sweep(case, vary, workers=1, out=tmp_path / "out").results
    assert results["taxi.km_per_year"].tolist() == pytest.approx([3650, 14600])
    assert results["base.km_per_year"].nunique() == 1
    (tmp_path / "d10.csv").unlink()
    saved = evsite.load_case(tmp_path / "out")
    again = with_overrides(saved, {key: values[0] for key, values in saved.sweep.vary.items()})
    assert evsite.simulate(again).groups["km_per_year"][0] == pytest.approx(3650)
