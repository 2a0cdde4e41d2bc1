"""A scenario in words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from crn_bandit_agents.store.manifest import VERSION_MARK, with_defaults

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
_SENTENCES = {
    "scan": "After each slot, users hear which channels were in use, each wrongly with "
    "probability {value:g}.",
    "switch_cost": "A change of channel costs {value:g}.",
}
_DESCRIBED_ABOVE = {"phases", "advance", "emitters", "interference", "traffic", "rule"}
_EMITTER = {
    "random": "sends with probability {p:g} on a random channel",
    "follower": "jams with probability {p:g} a channel that a user sent on in the last slot",
    "backoff": "backs off, with a window of {window:,} slots and {doublings} doublings",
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
    fields = with_defaults(dict(fields))
    sentences = [f"{who} {'share' if n_users > 1 else 'has'} {channels} for {slots}."]
    sentences.append(_channels(fields))
    if fields["shuffle"]:
        sentences.append("Each run deals them to the channels in a new order.")
    sentences += [_changes(fields), _users(fields), _traffic(fields), _graph(fields)]
    sentences += _emitters(fields)
    if n_users > 1 or fields["emitters"]:
        sentences.append(f"{_COLLISION[fields['collision']]}; {_FEEDBACK[fields['feedback']]}.")
    sentences.append(_LAW[fields["reward_law"]].format(**fields))
    for name, default in with_defaults({}).items():
        if fields[name] != default and name not in _DESCRIBED_ABOVE:
            sentence = _SENTENCES.get(name, "Its {name} is {value!s:.200}.")
            sentences.append(sentence.format(name=name, value=fields[name]))
    if fields["rule"]:
        name, _, version = fields["rule"].rpartition(VERSION_MARK)
        sentences.append(f"The rule {name}, in version {version[:8]}, amends each slot's outcome.")
    elif (fields["markov"] or fields["trace"]) and fields["interference"] is None:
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
    if fields["phases"]:
        n_phases, *seats, _ = fields["phases"]["shape"]
        whose = "Each user's means go" if seats else "The means go"
        return (
            f"{whose} through a hidden cycle of {counted(n_phases, 'phase')}, which moves on "
            f"with probability {fields['advance']:g} in each slot."
        )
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


def _traffic(fields: Mapping[str, Any]) -> str:
    traffic = fields["traffic"]
    if isinstance(traffic, Sequence):
        return f"The seats' probabilities of a packet in a slot are {_values(traffic)}."
    return "" if traffic == 1 else f"A user has a packet with probability {traffic:g} in a slot."


def _graph(fields: Mapping[str, Any]) -> str:
    if (edges := fields["interference"]) is None:
        return ""
    degree = 2 * len(edges) / fields["n_users"]
    return (
        f"Only neighbours collide: the graph has {counted(len(edges), 'edge')}, and a mean degree "
        f"of {degree:.3g}."
    )


def _emitters(fields: Mapping[str, Any]) -> list[str]:
    habits = Counter[str]()
    for emitter in fields["emitters"]:
        habit = _EMITTER[emitter["kind"]].format(**emitter)
        if channels := emitter.get("channels"):
            habit += f", on {counted(len(channels), 'channel')} only"
        habits[habit] += 1
    sentences = [
        f"An emitter {habit}." if count == 1 else f"Each of {count:,} emitters {habit}."
        for habit, count in habits.most_common(_MOST_LISTED)
    ]
    return [*sentences, "There are more."] if len(habits) > _MOST_LISTED else sentences
