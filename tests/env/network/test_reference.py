"""A slow, plain slot, compared step by step with the real one on random combinations of fields.

The reference is given the slot's hidden draws: the phase, the emitters' channels, who has a packet,
and the uniform number behind each channel's sample. test_extras.py checks the laws of those.
"""

import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from crn_bandit_env import Emitter, Scenario, read_observation, read_scan
from support import started

PARTS = "lost_to_collisions", "lost_to_silence", "lost_to_poor_channels", "lost_to_switches"


class Dimming:
    """Halves seat 0's reward, and inverts the last seat's flag."""

    def __init__(self, n_channels, n_users, seed):
        pass

    def amend(self, actions, rewards, collided):
        rewards[0] /= 2
        collided[-1] = not collided[-1]


def random_scenario(rng):
    K, N = int(rng.integers(1, 4)), int(rng.integers(1, 5))
    shape = (N, K) if rng.random() < 0.5 else (K,)
    pairs = [pair for pair in itertools.combinations(range(N), 2) if rng.random() < 0.5]
    emitters = [Emitter("follower", p=0.7), Emitter("backoff", window=2), Emitter("random", p=0.4)]
    fields = {"n_users": N, "max_cycles": 30, "means": rng.random(shape)}
    for options in (
        {"means": None, "phases": rng.random((3, *shape)), "advance": rng.choice([0.5, 1])},
        {"emitters": emitters[rng.integers(3) :]},
        {"interference": pairs},
        {"traffic": rng.random(N)},
        {"scan": int(rng.integers(2))},
        {"switch_cost": 0.25},
        {"rule": Dimming},
        {"churn": (9, 3)},
        {"shuffle": True},
        {"reward_law": "constant"},
        {"collision": rng.choice(["share", "capture"])},
        {"feedback": rng.choice(["sensing", "reward"])},
    ):
        if rng.random() < 0.35:
            fields |= options
    return Scenario(**fields)


def uniform_behind(key, slot, channel):
    """SplitMix64's output for the counter of this slot and channel."""
    word = (int(key) + (slot * 1024 + channel) * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return ((word ^ word >> 31) >> 11) / 2**53


class Reference:
    def __init__(self, env):
        self.scenario = s = env.scenario
        self.networks = env.simulation.networks
        self.K, self.N = s.n_channels, s.n_users
        table = np.array(s.phases if s.phases else [s.means])
        table = table.reshape(len(table), -1, self.K)[..., self.networks.channels["source"][0]]
        self.table = np.broadcast_to(table, (len(table), self.N, self.K))
        self.phase = self.networks.worlds[0].phase
        self.totals = dict.fromkeys(
            ["regret", "reward", "collisions", "switches", "emitter_successes"], 0.0
        )
        self.last_channel, self.told = {}, {}  # By the seed of each stay.
        changes = s.phases or s.churn or s.has_gaps_in_traffic
        self.has_regret = not (s.rule or (s.interference is not None and changes))

    def hears(self, one, other):
        edges = self.scenario.interference
        return one != other and (edges is None or tuple(sorted((one, other))) in edges)

    def rivals(self, seat, actions, emitters):
        """How many others a seat hears on its channel. `actions` has only the senders."""
        users = sum(self.hears(seat, j) and actions[j] == actions[seat] for j in actions)
        return users + emitters.count(actions[seat])

    def expected_total(self, actions, means, emitters):
        total = 0.0
        for seat, channel in actions.items():
            rivals = self.rivals(seat, actions, emitters)
            if rivals == 0 or self.scenario.collision != "zero":
                total += means[seat, channel] / (1 + rivals)
        return total

    def best_total(self, users, means):
        totals = []
        for choice in itertools.product(range(self.K + 1), repeat=len(users)):
            actions = {seat: k for seat, k in zip(users, choice, strict=True) if k < self.K}
            totals.append(self.expected_total(actions, means, []))
        return max(totals)

    def play(self, slot, users, stays, chosen):
        """Return each seat's reward and scan. The real slot has just been played."""
        s, world, extras = self.scenario, self.networks.worlds[0], self.networks.extras
        following = (self.phase + 1) % len(self.table)
        expected = s.advance * self.table[following] + (1 - s.advance) * self.table[self.phase]
        assert world.phase in ((following,) if s.advance == 1 else (self.phase, following))
        self.phase = world.phase
        emitters = extras.emitters["action"][0].tolist() if s.emitters else []
        actions = {seat: chosen[seat] for seat in users if chosen[seat] < self.K}

        samples = self.table[self.phase]
        if s.reward_law == "bernoulli":
            samples = 1.0 * (
                [uniform_behind(world.sample_key, slot, k) for k in range(self.K)] < samples
            )
        rewards, collided = np.zeros(self.N), np.zeros(self.N, bool)
        winners = {}
        for seat, channel in actions.items():
            rivals = self.rivals(seat, actions, emitters)
            collided[seat] = rivals > 0
            if rivals == 0 or s.collision == "share":
                rewards[seat] = samples[seat, channel] / (1 + rivals)
            elif s.collision == "capture" and self.won(seat, actions, stays):
                rewards[seat], winners[seat] = samples[seat, channel], channel
        assert not any(self.rivals(seat, winners, []) for seat in winners)
        if s.rule:
            Dimming(self.K, self.N, 0).amend(None, rewards, collided)

        paid = np.zeros(self.N)
        for seat in users:
            self.tell(seat, stays[seat], chosen[seat], rewards[seat], collided[seat], samples)
            if seat in actions:
                switched = self.last_channel.get(stays[seat], chosen[seat]) != chosen[seat]
                self.last_channel[stays[seat]] = chosen[seat]
                paid[seat] = rewards[seat] - switched * s.switch_cost
                self.totals["switches"] += switched / self.N
                self.totals["collisions"] += collided[seat] / self.N
                self.totals["regret"] += switched * s.switch_cost
        self.totals["reward"] += paid.sum()
        if self.has_regret:
            best = self.best_total(users, expected)
            self.totals["regret"] += best - self.expected_total(actions, expected, emitters)
        for channel in emitters:
            is_alone = emitters.count(channel) == 1 and channel not in actions.values()
            self.totals["emitter_successes"] += channel < self.K and is_alone

        scans = samples < 0.5
        for seat, k in itertools.product(range(self.N), range(self.K)):
            scans[seat, k] |= k in emitters or any(
                self.hears(seat, j) and actions[j] == k for j in actions
            )
        return paid, scans ^ bool(s.scan)

    def won(self, seat, actions, stays):
        """Who captures is a hidden draw too."""
        own = self.networks.seats[0, seat]
        switched = self.last_channel.get(stays[seat], actions[seat]) != actions[seat]
        return own.reward + switched * self.scenario.switch_cost > 1e-12

    def tell(self, seat, stay, action, reward, collided, samples):
        age = self.told.get(stay, (1,))[0] + 1
        feedback = self.scenario.feedback
        if action == self.K:
            self.told[stay] = age, action, 0, False, False, 0
        elif not collided or feedback == "reward":
            self.told[stay] = age, action, reward, False, True, reward
        elif feedback == "sensing":
            self.told[stay] = age, action, reward, True, True, samples[seat, action]
        else:
            self.told[stay] = age, action, reward, True, False, 0


@settings(max_examples=5 * settings().max_examples)
@given(st.integers(0, 10**6))
@example(0)
def test_the_slot_equals_the_reference(seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    env, K = started(seed, scenario=scenario), scenario.n_channels
    reference, seats, before = Reference(env), env.simulation.networks.seats[0], env.metrics
    chosen = rng.integers(K + 1, size=scenario.n_users)
    for slot in range(scenario.max_cycles):
        users, stays = np.flatnonzero(env.present).tolist(), seats["seed"].tolist()
        if rng.random() < 0.6:  # Slots that repeat the last take another path.
            chosen = rng.integers(K + 1, size=scenario.n_users)
        observations, rewards, *_ = env.step(dict(zip(env.agents, chosen, strict=True)))
        paid, scans = reference.play(slot, users, stays, chosen.tolist())
        assert list(rewards.values()) == pytest.approx(paid)

        for seat, observation in enumerate(observations.values()):
            seen = read_observation(observation, K)
            told = reference.told.get(seats[seat].seed) if seats[seat].has_user else None
            if seen.present and told:
                assert (seen.first, *seen[2:8]) == pytest.approx((False, *told), abs=1e-6)
            else:
                age = told[0] - 1 if told else int(seen.present)
                assert seen[1:8] == (seen.present, age, K, 0, False, False, 0)
                assert (seen.mean == 0.5).all()
            if scenario.scan is not None:
                heard = scans[seat] & (seen.present and not seen.first)
                assert read_scan(observation, K).tolist() == heard.tolist()

        now, expected = env.metrics, dict(reference.totals)
        if reference.has_regret:
            assert now["regret"] == pytest.approx(sum(now[part] for part in PARTS))
            assert all(now[part] >= before[part] for part in PARTS)
        else:
            assert all(math.isnan(now[part]) for part in PARTS)
            expected["regret"] = math.nan
        assert {name: now[name] for name in expected} == pytest.approx(
            expected, abs=1e-9, nan_ok=True
        )
        before = now
