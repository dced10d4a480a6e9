import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import write_case

import evsite
from evsite.inputs.readers.case_file import parse_setting
from evsite.inputs.snapshot import Snapshot

EXAMPLE = evsite.load_case("bus24")


def test_all_errors_come_at_once(tmp_path):
    file = tmp_path / "case.toml"
    file.write_text(
        "sed = 1\n[horizon]\nperiods = 2\nev_growth = [1]\n[fleet]\nsize = true\n"
        "daily_km = [9, 1]\n[roads]\nfile = 'absent.csv'\n"
        "[stations]\nchargers = [{name = 'Wind', kw = 0, cost = 1}]\n"
    )
    with pytest.raises(evsite.InputError) as caught:
        evsite.load_case(file)
    assert {problem.split(": ")[1] for problem in caught.value.problems} == {
        *("sed", "horizon.ev_growth", "fleet.size", "fleet.daily_km", "roads.file"),
        *(f"stations.chargers[1].{key}" for key in ("name", "kw", "max_per_site")),
    }
    assert all(problem.startswith(str(file)) for problem in caught.value.problems)


def test_the_problems_of_all_files_come_at_once(tmp_path):
    tables = {"loads": "bus,p_mw,q_mvar\nA,much,0\n", "scenarios": "scenario,hours\n"}
    with pytest.raises(evsite.InputError, match=r"(?s)scenarios\.csv.*loads\.csv: line 2"):
        evsite.plan(write_case(tmp_path, tables=tables))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "case.toml").write_bytes('title = "Zürich"\r\nseed = 4\r\n'.encode(encoding))
    case = evsite.load_case(tmp_path / "case.toml")
    assert (case.title, case.seed) == ("Zürich", 4)


@pytest.mark.parametrize(
    ("text", "many", "value"),
    [
        ("a=[10,100],[10,200]", True, [[10, 100], [10, 200]]),
        ("a=500,1000", True, [500, 1000]),
        ("a=logit,nearest", True, ["logit", "nearest"]),
        ("a=mine:Rule", False, "mine:Rule"),
        ("a = false", False, False),
    ],
)
def test_settings_are_toml_or_bare_words(text, many, value):
    assert parse_setting(text, many=many) == ("a", value)


def test_an_entry_of_a_list_is_set_by_its_name():
    case = evsite.load_case("bus24", {"fleet.vehicles.bolt.max_kw": 100, "fleet.daily_km": (1, 2)})
    assert [car.max_kw for car in case.fleet.vehicles] == [50, 100]


def test_a_sweeps_keys_need_no_quotes(tmp_path):
    (tmp_path / "case.toml").write_text("[sweep.vary]\nfleet.size = [1, 2]\n'a.b' = [3]\n")
    assert evsite.load_case(tmp_path / "case.toml").sweep.vary == {"fleet.size": [1, 2], "a.b": [3]}


def test_a_snapshot_is_its_own_snapshot(tmp_path):
    first = Snapshot.of(EXAMPLE)
    assert Snapshot.of(evsite.load_case(first.write(tmp_path))) == first


def dotted_keys(document, prefix=""):
    for key, value in document.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{key}.")


SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
)


@settings(max_examples=300)
@given(
    st.sampled_from(list(dotted_keys(EXAMPLE.model_dump()))),
    st.sampled_from(["", ".x", ".x.y"]),
    VALUES,
)
def test_any_value_gives_a_case_or_an_input_error(key, deeper, value):
    with contextlib.suppress(evsite.InputError):
        assert isinstance(evsite.load_case("bus24", {key + deeper: value}), evsite.Case)


@settings(max_examples=100)
@given(st.integers(0, 4000), st.integers(0, 30), st.binary(max_size=6))
def test_a_damaged_file_gives_a_case_or_an_input_error(tmp_path, start, length, junk):
    data = EXAMPLE.path.read_bytes()
    Snapshot({"case.toml": data[:start] + junk + data[start + length :]}).write(tmp_path)
    # Its tables are not beside it, so it can never be whole.
    with pytest.raises(evsite.InputError, match=r"case\.toml"):
        evsite.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("column", ["exisiting_dc50", "dc50_existing", "max_dc22", "site_cots"])
def test_a_misspelt_column_of_sites_is_not_ignored(tmp_path, column):
    case = write_case(tmp_path, {"stations.file": "sites.csv"}, {"sites": f"bus,{column}\nA,4\n"})
    with pytest.raises(evsite.InputError, match=f"sites.csv: .*{column}"):
        evsite.plan(case)


def test_a_voltage_in_volts_is_refused_and_traced_to_its_setting():
    with pytest.raises(evsite.InputError, match=r"grid.nominal_kv: .*as set for this run"):
        evsite.load_case("bus24", {"grid.nominal_kv": 20000})


def test_a_name_is_the_same_however_its_accents_are_written():
    case = evsite.load_case("bus24", {"stations.buses": ["Mu\u0308hle"]})
    assert case.stations.buses == ["M\u00fchle"]
