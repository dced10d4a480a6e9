"""What the page shows, with no browser."""

import re

import numpy as np
import pandas as pd
import pytest
from small_cases import write_case
from street_samples import lattice, osm, projected

import evsite
from evsite.agents import ChargingRule
from evsite.view.knobs import settings_of
from evsite.view.panels import panel
from evsite.view.scene import SIZE_PX
from evsite.view.subject import Subject
from evsite.view.watch import Watch
from evsite.view.ways import Ways

PLAN = pd.DataFrame({"period": 1, "bus": "C", "asset": ["station", "dc50"], "units": 1})
SMALL = {"fleet.size": 40, "fleet.days": 4, "fleet.home_charging_share": 0.33}
ROADS = {"roads.file": "roads.csv"}
TRAVEL = {"travel.inbound_share": 0.2, "fleet.groups": [{"name": "<u>taxi", "share": 0.3}]}
NO_XY = {"buses": "bus,substation_mva\nS,8\nA,\nB,\nC,\n"}
KINDS = {
    "the paper's, no plan": ({}, None, None),
    "the paper's, no roads": ({}, None, PLAN),
    "the paper's, no coordinates": (ROADS, NO_XY, PLAN),
    "travel": (TRAVEL | ROADS, None, PLAN),
    "travel, no plan": (TRAVEL | ROADS, None, None),
    "travel, no map": ({"travel.model": "survey"}, NO_XY, None),
}


def html_of(subject, watch):
    parts = [panel("ground", subject.scene), panel("traffic", subject.scene, watch.frame)]
    return "".join([*parts, panel("status", watch.frame, ""), panel("figures", watch.frame)])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_case_is_shown_to_its_end(kind, tmp_path):
    settings, tables, plan = KINDS[kind]
    subject = Subject.of(write_case(tmp_path, SMALL | settings, tables), plan, None)
    watch, moved = Watch(subject, {}), 0
    watch.step_min = 173
    while watch.running:
        watch.step()
        frame, html = watch.frame, html_of(subject, watch)
        assert not re.search(r"\bnan\b|\binf\b|None|<u>", html)
        at_stations = sum(station.charging + station.waiting for station in frame.stations)
        assert 40 - frame.away <= sum(map(len, frame.points.values())) + at_stations <= 40
        assert all(0 < point.real < SIZE_PX[0] for point in frame.points["parked"])
        assert frame.totals["waiting"] == sum(station.waiting for station in frame.stations)
        assert all(station.charging <= station.plugs for station in frame.stations)
        moved += len(frame.points["driving"])
    assert (watch.trouble, frame.time_h) == ("", 96)
    assert moved
    assert "Thursday 24:00" in html
    assert ("&lt;u&gt;taxi" in html) == ("fleet.groups" in settings)


def test_the_zones_fill_the_map_of_a_town_with_many_streets(tmp_path):
    points = projected([(500, 500), (500, 500), (900, 500), (900, 800)])
    rows = (
        f"{bus},{x},{y},{'8' * (bus == 'S')}\n" for bus, (x, y) in zip("SABC", points, strict=True)
    )
    buses = {"buses": "bus,longitude,latitude,substation_mva\n" + "".join(rows)}
    streets = {"roads.file": str(osm(tmp_path / "town.osm", list(lattice(18))))}
    scene = Subject.of(write_case(tmp_path, SMALL | streets, buses), PLAN, None).scene
    start, end = scene.zones["A"][0], scene.zones["C"][0]
    assert end.real - start.real > 0.8 * SIZE_PX[0]
    assert len(scene.roads) < 1000
    on_the_way = Ways(scene.roads).point(start, end, 0.4)
    assert abs(scene.roads[:, 0] + 1j * scene.roads[:, 1] - on_the_way).min() < 45


def test_the_load_is_that_of_the_model(tmp_path):
    case = write_case(tmp_path, SMALL | {"fleet.days": 2})
    watch, model = Watch(Subject.of(case, PLAN, None), {}), evsite.sim.FleetModel(case, PLAN)
    watch.step_min, totals_mwh = 48 * 60, [0.0]
    watch.step()
    while model.running:
        model.step()
        totals_mwh.append(sum(model.drawn_mwh.values()))
    load = watch.frame.load
    assert load.drawn_mwh == pytest.approx(model.drawn_mwh)
    assert load.recent_mw.sum(axis=1) == pytest.approx(4 * np.diff(totals_mwh))
    assert load.peak_mw == pytest.approx(4 * np.diff(totals_mwh).max())


@pytest.mark.parametrize("settings", [{}, TRAVEL])
def test_sliders_start_at_the_case_and_run_at_both_ends(settings, tmp_path):
    subject = Subject.of(write_case(tmp_path, SMALL | settings), PLAN, None)
    knobs = subject.knobs
    assert settings_of(knobs, {knob.key: knob.start for knob in knobs}) == {}
    assert "Plug at home: 33%" in [knob.label(knob.start) for knob in knobs]
    for end, cars in ((0, 4), (-1, 200)):
        watch = Watch(subject, settings_of(knobs, {knob.key: end for knob in knobs}))
        watch.step()
        assert (watch.trouble, watch.frame.totals.total()) == ("", cars)


def test_a_value_that_the_case_refuses_gives_a_message(tmp_path):
    watch = Watch(Subject.of(write_case(tmp_path, SMALL), None, None), {"fleet.size": 10**9})
    watch.step()
    assert not watch.running
    assert "fleet.size: should be less than" in panel("status", watch.frame, watch.trouble)


class Faulty(ChargingRule):
    def target_soc(self, car, trip_km, draw):
        raise ValueError("<u>no</u>")


def test_a_rule_that_raises_gives_a_message(tmp_path, caplog):
    case = write_case(tmp_path, SMALL | {"fleet.charging_rule": Faulty})
    watch = Watch(Subject.of(case, PLAN, None), {"fleet.size": 5})
    watch.step()
    assert not watch.running
    assert "ValueError: &lt;u&gt;no" in panel("status", watch.frame, watch.trouble)
    assert "in target_soc" in caplog.text


def test_a_car_keeps_to_the_roads():
    ways = Ways(np.array([[0.0, 0, 30, 0], [30, 10, 30, 0]]))
    assert [ways.point(0j, 30 + 10j, share) for share in (0, 0.5, 0.875)] == [0, 20, 30 + 5j]
    assert Ways(np.zeros((0, 4))).point(0j, 30 + 10j, 0.5) == 15 + 5j
