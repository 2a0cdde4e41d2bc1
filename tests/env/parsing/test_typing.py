"""What people type is accepted wherever it has one meaning."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_agents import make_agent
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.studies.study import Study
from crn_bandit_env import Family, Scenario
from crn_bandit_env.parsing.spelling import refuse_unknown
from crn_bandit_env.parsing.values import as_hertz
from crn_bandit_env.plugins.agents import resolve
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.specs import parse_spec
from crn_bandit_env.reading.scenarios import as_scenario


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (r"'runs\new\best.json'", "runs\\new\\best.json"),
        (r"'C:\Users\me\w.json'", "C:\\Users\\me\\w.json"),
        (r'"\\server\share\w.json"', "\\\\server\\share\\w.json"),
        (r"'D:\runs\'", "D:\\runs\\"),
        (r"C:\My runs\best.json", "C:\\My runs\\best.json"),
        (r"'runs\\new.json'", "runs\\new.json"),
        (r"r'runs\new'", "runs\\new"),
        (r"'a\tb'", "a\tb"),
        ("runs/2026/best.json", "runs/2026/best.json"),
        ("\u2018kl-ucb\u2019", "kl-ucb"),
        ("kl-ucb", "kl-ucb"),
        ("true", True),
        ("FALSE", False),
        ("none", None),
        ("'true'", "true"),
        ("2/3", 2 / 3),
        ("-1 / 4", -0.25),
        ("[10k, 1.5M]", [10_000, 1_500_000]),
        (r"'runs\best'", "runs\\best"),
        ("{band = 88e6:108e6, a = {1:2}}", {"band": "88e6:108e6", "a": {1: 2}}),
        ("{band=0:64}", {"band": "0:64"}),
        ("{band=88MHz:108MHz}", {"band": "88MHz:108MHz"}),
        ("{band=88M:108M, threshold_db=-80dBm}", {"band": "88M:108M", "threshold_db": "-80dBm"}),
        ("\u22120.5", -0.5),
        ("[1/2, a, (true,)]", [0.5, "a", (True,)]),
        ("{'a': 1, b = 2}", {"a": 1, "b": 2}),
        ("set()", set()),
    ],
)
def test_values(typed, value):
    read = parse_spec(f"mine(x={typed})")[1]["x"]
    assert read == value
    assert isinstance(read, type(value))


@pytest.mark.parametrize(
    "typed", ["1/0", "2*3", "0,5", "'open", "open('f')", "", "[1", "1 2", "x.y()"]
)
def test_what_has_no_meaning_is_refused(typed):
    with pytest.raises(ValueError, match="cannot read the agent"):
        parse_spec(f"mine(x={typed})")


def test_names_in_any_case_and_with_either_dash():
    assert str(resolve("MEGA(Beta=3/4)")) == "mega(beta=0.75)"
    assert (
        str(resolve("rho_rand(n-users=2, index=kl-ucb)")) == "rho-rand(n_users=2, index='kl-ucb')"
    )
    assert make_agent("Rho_Rand(n_users=2, index=KL_UCB)", 3, 0)
    assert Scenario(feedback="SENSING", means="Random") == Scenario(
        feedback="sensing", means="random"
    )
    assert as_scenario("Paper_Pair") == as_scenario("paper-pair")
    assert Family("No_Flag", "TEST") == Family("no-flag", "test")
    assert Study.of("PAPER_PAIR").entries[0].scenario == "paper-pair"
    with pytest.raises(ValueError, match="beta is given twice"):
        resolve("mega(beta=0.5, BETA=0.6)")


def test_a_bare_word_does_not_pass_for_a_switch_or_a_number(here):
    (here / "mine.py").write_text(
        "class A:\n def __init__(self, n_channels, seed, greedy=True, c=1.0, kind='a'): pass\n"
        " def act(self, observation): return 0"
    )
    parameters = resolve("mine.py:A(greedy=no, kind=no)").parameters
    assert parameters == {"greedy": False, "kind": "no"}
    assert type(parameters["kind"]) is str
    assert resolve("mine.py:A(c=5G, kind=5G)").parameters == {"c": 5 * 10**9, "kind": "5G"}
    for typed, cause in (("greedy=flase", "true or false"), ("c=np.pi", "a number")):
        with pytest.raises(ValueError, match=f"must be {cause}"):
            resolve(f"mine.py:A({typed})")


def test_settings():
    typed = ["Max-Cycles=5k", "means=1/4,3/4", "shuffle=TRUE", "churn={mean_stay=5, mean_gap=2}"]
    expected = Scenario(max_cycles=5000, means=[0.25, 0.75], shuffle=True, churn=(5, 2))
    assert Scenario(**read_fields(typed)) == expected


@pytest.mark.parametrize(
    ("typed", "hz"),
    [
        ("433.92M", 433_920_000),
        ("433.92m", 433_920_000),
        ("100k", 1e5),
        ("2.4 GHz", 2.4e9),
        ("1e3", 1e3),
    ],
)
def test_frequencies_are_read_as_rtl_power_reads_them(typed, hz):
    assert as_hertz(typed) == hz


def test_windows_paths_and_suffixes_in_files(here):
    (here / "data").mkdir()
    (here / "data/new.csv").write_text("100.0,100.1,100.2\n-90,-50,-90\n-90,-90,-90\n")
    (here / "data/my.toml").write_text(
        'N_Users = 1  # As in "C:\\Users".\nmax-cycles = "2k"\n'
        'trace = { path = "..\\data\\new.csv", band = "100.05M:101M", threshold-db = "-70 dBm" }'
    )
    scenario = as_scenario("data\\my.toml")
    assert (scenario.max_cycles, scenario.mean_table().tolist()) == (2000, [[0.5, 1]])


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("horizon", "Did you mean 'max_cycles'?"),
        ("K", "Did you mean 'n_channels'?"),
        ("players", "Did you mean 'n_users'?"),
        ("colision", "Did you mean 'collision'?"),
        ("runs", "Give --runs"),
        ("n_runs", "Give --runs"),
        ("threshold", "belongs to a recording"),
        ("noise", "'noise'. Choose"),
        ("channel_model", "'channel_model'. Choose"),
    ],
)
def test_hints_are_right_or_absent(name, hint):
    with pytest.raises(ValueError, match="unknown scenario field") as caught:
        Scenario(**{name: 1})
    assert hint in str(caught.value)


def test_another_number_is_no_misspelling():
    with pytest.raises(ValueError, match=r"'ucb2'. Choose"):
        refuse_unknown("agent", ["ucb2"], ["ucb1"])


def test_a_scenario_file_with_runs_is_told_where_they_belong(here):
    (here / "mine.toml").write_text("n_users = 2\nruns = 5\n")
    with pytest.raises(ValueError, match=r"line 2: unknown key 'runs'.*Give --runs"):
        Study.of("mine.toml")


@pytest.mark.parametrize("line", ["shuffle = True", "feedback = sensing", "means = [1/2]"])
def test_toml_says_what_it_does_not_take_bare(here, line):
    (here / "mine.toml").write_text(f"{line}\nn_users = 2\n")
    with pytest.raises(ValueError, match=r"line 1.*need quotes, and true is lower-case"):
        as_scenario("mine.toml")


LITERALS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=12),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text("ab:=", max_size=3) | st.integers(), inner, max_size=3)
    ),
    max_leaves=8,
)


@given(LITERALS)
def test_a_spec_reads_back_what_it_prints(value):
    assert repr(parse_spec(f"mine(x={value!r})")[1]["x"]) == repr(value)


@given(st.lists(st.text("abntuxUN0 -", min_size=1, max_size=4), min_size=2, max_size=4))
def test_a_path_is_the_same_with_single_and_double_backslashes(parts):
    path = "\\".join(parts) + ".json"
    assert (
        parse_spec(f"ppo(path='{path}')")[1]
        == parse_spec(f"ppo(path={path!r})")[1]
        == {"path": path}
    )


PIECES = [
    *"()[]{},='\"\\/+*-. 019ek",
    "mega",
    "MEGA(",
    "beta=",
    "true",
    "c=",
    "\0",
    "\u2018",
    "9" * 400,
]


@given(
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join),
    st.sampled_from(["{}", "mega(c={})"]),
)
def test_any_text_gives_agents_or_a_value_error(text, frame):
    try:
        outcome = {spec.name for spec in Population.of(frame.format(text)).specs} == {"mega"}
    except ValueError as error:
        outcome = len(str(error)) > 20
    assert outcome
