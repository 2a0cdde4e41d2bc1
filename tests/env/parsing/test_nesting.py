import pytest
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_env import parallel_env
from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.plugins.agents import resolve

TOO_DEEP = "nests more than 32 deep"


@pytest.mark.parametrize(
    "text",
    [
        "a." * 16_000 + "a = 1",
        '"a" . ' * 16_000 + "a = 1",
        "'=,'." * 16_000 + "a = 1",
        "[" + "a." * 16_000 + "a]",
        "a = " + "[" * 5000,
        "a = " + "{b = " * 5000,
        "a = '''it's'''' # \"\n" + "a." * 16_000 + "a = 1",
        "'\\'." * 16_000 + "a = 1",
    ],
    ids=range(8),
)
def test_deep_toml_is_refused_before_it_is_parsed(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(ValueError, match=f"deep.toml.*{TOO_DEEP}"):
        parallel_env(tmp_path / "deep.toml")


@pytest.mark.parametrize("piece", ["-", "+ ", "~", "(", "[", "a.", "1+", "1*", "not ", "lambda:"])
def test_deep_values_get_a_short_refusal(piece):
    with pytest.raises(ValueError, match=f"^--set means {TOO_DEEP}, which is the limit$"):
        read_fields(["means=" + piece * 100_000 + "1"])
    with pytest.raises(ValueError, match=TOO_DEEP):
        resolve(f"mega(c={piece * 100_000}1)")


LITERALS = st.recursive(
    st.floats() | st.integers() | st.text(alphabet="[{(.-'\"\\#a\n", max_size=80),
    lambda inner: st.lists(inner, max_size=50) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=25,
)


@given(LITERALS)
def test_ordinary_values_pass_whatever_their_strings_hold(value):
    assert refuse_deep("it", repr([value] * 40)) is None


def test_the_limit_is_exact():
    assert refuse_deep("it", "[" * 32 + "# [[[\n" + "]" * 32 + "../" * 99) is None
    with pytest.raises(ValueError, match=f"it, line 2, {TOO_DEEP}"):
        refuse_deep("it", "[" * 32 + "\n[")
