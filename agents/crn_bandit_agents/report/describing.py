"""A scenario in words."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from crn_bandit_agents.store.manifest import with_defaults

_MOST_LISTED = 12
_COLLISION = {
    "zero": "Users who collide earn nothing",
    "share": "Users who collide split the reward",
    "capture": "Of the users who collide, one at random gets the reward",
}
_FEEDBACK = {
    "collision": "they are told of the collision",
    "sensing": "they are told of the collision, and can still sense the channel",
    "reward": "they are not told of the collision",
}
_LAW = {
    "bernoulli": "",
    "beta": "Rewards lie anywhere from 0 to 1, by a Beta law of concentration {concentration:g}.",
    "constant": "Rewards have no noise.",
}


def plural(thing: str, n: int) -> str:
    """Return a noun in the form that follows the number ``n``."""
    return thing if n == 1 else f"{thing}s"


def counted(n: int, thing: str) -> str:
    """Write ``1 user`` or ``1,200 users``."""
    return f"{n:,} {plural(thing, n)}"


def knowing(knows: Sequence[str]) -> str:
    """Complete "the agents that ..." with what they know."""
    return f"also know {', '.join(knows)}" if knows else "know only K"


def describe(fields: Mapping[str, Any]) -> str:
    """Describe a scenario from its fields, as a manifest holds them."""
    n_users = fields["n_users"]
    who = counted(n_users, "user")
    if n_users > 1 and (fields["schedule"] or fields["churn"]):
        who = f"Up to {who}"
    channels = counted(fields["n_channels"], "channel")
    slots = counted(fields["max_cycles"], "slot")
    sentences = [f"{who} {'share' if n_users > 1 else 'has'} {channels} for {slots}."]
    sentences.append(_channels(fields))
    if fields["shuffle"]:
        sentences.append("Each run deals them to the channels in a new order.")
    sentences += [_changes(fields), _users(fields)]
    if n_users > 1:
        sentences.append(f"{_COLLISION[fields['collision']]}; {_FEEDBACK[fields['feedback']]}.")
    sentences.append(_LAW[fields["reward_law"]].format(**fields))
    for name, default in with_defaults({}).items():  # Fields that have no sentence of their own.
        if fields.get(name, default) != default:
            sentences.append(f"Its {name} is {fields[name]!s:.200}.")
    if fields["markov"] or fields["trace"]:
        sentences.append("Regret is against the channels' long-run idle shares, so reward ranks.")
    return " ".join(filter(None, sentences))


def _joined(texts: Sequence[str]) -> str:
    """Write ``a, b and c``."""
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _values(values: Sequence[float]) -> str:
    if len(values) <= _MOST_LISTED:
        return _joined([f"{value:.3g}" for value in values])
    mean = sum(values) / len(values)
    return f"between {min(values):.3g} and {max(values):.3g}, and {mean:.3g} on average"


def _slots(slots: Sequence[int]) -> str:
    if len(slots) > 6:
        return f"{len(slots):,} moments from slot {slots[0]:,} to {slots[-1]:,}"
    return f"{plural('slot', len(slots))} {_joined([f'{slot:,}' for slot in slots])}"


def _channels(fields: Mapping[str, Any]) -> str:
    means = fields["means"]
    if fields["trace"]:
        return "The channels replay a recording, from a random slot."
    if markov := fields["markov"]:
        shares = [to_idle / (to_busy + to_idle) for to_busy, to_idle in markov]
        return (
            f"The channels turn busy and idle in bursts. Their idle shares are {_values(shares)}."
        )
    if means == "random":
        gap = f", at least {fields['min_gap']:g} apart" if fields["min_gap"] else ""
        return f"The means are drawn from 0 to 1 in each run{gap}."
    if isinstance(means[0], Sequence):
        every = list(chain.from_iterable(means))
        return f"Each user has means of its own, between {min(every):.3g} and {max(every):.3g}."
    return f"The mean{'s are' if len(means) > 1 else ' is'} {_values(means)}."


def _changes(fields: Mapping[str, Any]) -> str:
    slots = [slot for slot, _ in fields["changes"] or () if slot < fields["max_cycles"]]
    return f"The means change at {_slots(slots)}." if slots else ""


def _users(fields: Mapping[str, Any]) -> str:
    if churn := fields["churn"]:
        return (
            f"Users come and go at random: a stay lasts {churn[0]:,.0f} slots on average, "
            f"and the gap before the next {churn[1]:,.0f}."
        )
    stays = list(chain.from_iterable(fields["schedule"] or ()))
    events = []
    for verb, end in (("join", 0), ("leave", 1)):
        if slots := sorted({stay[end] for stay in stays if 0 < stay[end] < fields["max_cycles"]}):
            events.append(f"{verb} at {_slots(slots)}")
    return f"Users {', and '.join(events)}." if events else ""
