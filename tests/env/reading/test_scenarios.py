import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import crn_bandit_env
from crn_bandit_env import Scenario
from crn_bandit_env.reading.scenarios import as_scenario
from support import scenarios


@given(
    scenarios(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_every_field_round_trips_however_saved(tmp_path, scenario, encoding, newline):
    lines = [f"{key} = {json.dumps(value)}" for key, value in scenario if value is not None]
    path = tmp_path / "my.toml"
    path.write_bytes(newline.join(["# réseau", "version = 1", *lines]).encode(encoding))
    assert as_scenario(path) == scenario


def test_text_in_a_legacy_code_page_is_refused_and_not_garbled(tmp_path):
    (tmp_path / "my.toml").write_bytes('# Büro\ntrace = "Büro.csv"'.encode("cp1252"))
    with pytest.raises(ValueError, match=r"my.toml, line 2: .* Save the file as UTF-8"):
        as_scenario(tmp_path / "my.toml")


def test_tables_presets_and_overrides(tmp_path):
    path = tmp_path / "my.toml"
    path.write_text(
        'preset = "paper-pair"\n[churn]\nmean_stay = 5\nmean_gap = 2\n'
        "[[changes]]\nslot = 3\nmeans = [1, 0]\n"
    )
    expected = Scenario(
        means=[0.3, 0.8], n_users=2, shuffle=True, churn=(5, 2), changes=[(3, [1, 0])]
    )
    assert crn_bandit_env.parallel_env(str(path), max_cycles=10_000).scenario == expected


def test_a_traces_path_is_relative_to_the_file(tmp_path):
    (tmp_path / "air.csv").write_text("1,0\n1,1\n")
    (tmp_path / "my.toml").write_text('trace = { path = "air.csv", ones = "busy" }')
    assert as_scenario(tmp_path / "my.toml").mean_table().tolist() == [[0, 0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "version = 1\nn_user = 2",
            "my.toml, line 2: unknown key 'n_user'. Did you mean 'n_users'",
        ),
        ("# means\n\nmeans = [0.5, 7]", r"my.toml, line 3: means\[1\] must be"),
        ("# nothing", "my.toml is empty"),
        ("version = 2", "line 1: version must be 1"),
        ("n_users = 1\nmeans = [0,5; 1]", "my.toml is not valid TOML.*line 2"),
        ('[trace]\npath = "a.csv"\ntreshold_db = 3', "line 3: .*Did you mean 'threshold_db'"),
        ('trace = "nowhere.csv"', "cannot read .*nowhere.csv"),
        ("trace = 3", "trace must be a path"),
        ("preset = [1]", "unknown preset"),
        ("means = \"__import__('os')\"", "means must be 'random' or numbers"),
        ("means = " + "[" * 5000, "not valid TOML"),
        ("#" * 2**20 + "\n", "larger than 1 MiB"),
    ],
    ids=range(12),
)
def test_broken_files_are_explained(tmp_path, content, message):
    (tmp_path / "my.toml").write_text(content)
    with pytest.raises(ValueError, match=message):
        as_scenario(tmp_path / "my.toml")


values = st.recursive(
    st.booleans() | st.integers(-2, 3) | st.floats(-1, 2) | st.sampled_from(["random", "beta", ""]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=8,
)


@given(
    st.dictionaries(st.sampled_from(list(Scenario.model_fields)), values, min_size=1, max_size=2)
)
def test_any_values_give_a_scenario_or_a_value_error_with_the_file(tmp_path, fields):
    path = tmp_path / "my.toml"
    path.write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in fields.items()))
    try:
        outcome = len(crn_bandit_env.parallel_env(path).reset()[0]) > 0
    except ValueError as error:
        outcome = "my.toml" in str(error)
    assert outcome
