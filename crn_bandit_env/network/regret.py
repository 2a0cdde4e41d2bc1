"""Regret, its parts, and the other figures of a run."""

import math

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Record
from crn_bandit_env.network.state import NOBODY, Extras, Network, World, mean_of

# The same means added in another order may differ by this share. That is not regret.
_ROUNDING = 1e-13


class Metrics(Record):
    """The figures of a run, from its first slot to the present one."""

    regret: float  # It and its parts are NaN where there is no exact optimum.
    lost_to_collisions: float
    lost_to_silence: float
    lost_to_poor_channels: float
    reward: float  # Realised, by all users together, less the cost of switching.
    collisions: float  # Collided user-slots, divided by the seats.
    switches: float  # Transmissions on another channel than the user's last, divided by the seats.
    fairness: float  # Jain's index of the seats' rewards per slot present.
    lost_to_switches: float
    emitter_successes: float  # Transmissions of emitters that met nobody.


@compiled
def charge_slot(network: Network, extras: Extras | None) -> None:
    """Add the regret of the slot whose shares have just been found."""
    world = network.world
    if world.has_changed:
        _count_shares(network)
    if extras is not None and world.has_graph:
        _charge_on_graph(world)
    else:
        n_good = world.n_through - world.n_poor
        charge_regret(
            network, world.n_silent, n_good, world.n_poor, world.from_poor, world.expected
        )


@compiled
def _count_shares(network: Network) -> None:
    world, same_view = network.world, len(network.means) == 1
    n_silent = world.n_present
    n_through = n_poor = from_poor = expected = 0.0
    for i, seat in enumerate(network.seats):
        if seat.action != len(network.channels):
            mean, owner = mean_of(network, i, seat.action), network.channels[seat.action].best_seat
            poor = seat.share * (owner == NOBODY if same_view else owner != i)
            n_silent -= 1
            n_through += seat.share
            expected += seat.share * mean
            n_poor += poor
            from_poor += poor * mean
    world.n_silent, world.n_through, world.expected = n_silent, n_through, expected
    world.n_poor, world.from_poor, world.has_changed = n_poor, from_poor, False


@compiled
def charge_regret(
    network: Network, n_silent: int, n_good: float, n_poor: float, from_poor: float, expected: float
) -> None:
    """Divide a slot's regret among collisions, silence and poor channels.

    The best channels that paid nobody are worth ``forgone`` on average. A user who was needlessly
    silent loses that much, and one who got through on a poor channel loses that much less the
    channel's mean. Collisions lost the rest.

    Args:
        network: The network.
        n_silent: How many of the users present were silent.
        n_good: How many got through on a channel of the optimal assignment. Those who share
            or capture a channel count as a fraction each.
        n_poor: How many got through on another.
        from_poor: What the latter could expect to earn.
        expected: What all users could expect to earn.
    """
    world = network.world
    regret = world.best_total - expected
    if regret <= _ROUNDING * world.best_total:
        return
    if n_silent == 0 and n_poor == 0:  # The two usual cases need no arithmetic.
        world.lost_to_collisions += regret
        return
    if n_good + n_poor == world.n_present:
        world.lost_to_poor_channels += regret
        return
    n_best = min(world.n_present, len(network.channels))
    forgone = (regret + from_poor) / max(n_best - n_good, _ROUNDING)
    to_poor = min(max(n_poor * forgone - from_poor, 0.0), regret)
    to_silence = min(max(n_silent - (world.n_present - n_best), 0) * forgone, regret - to_poor)
    rest = regret - to_poor - to_silence
    world.lost_to_collisions += rest if rest > _ROUNDING * world.best_total else 0.0
    world.lost_to_poor_channels += to_poor
    world.lost_to_silence += to_silence


@compiled
def _charge_on_graph(world: World) -> None:
    """Like `charge_regret`, where a channel serves several users and none is poor in itself.

    For each user fewer than the optimum gets through, its average user's worth is lost: to silence
    as far as more users were silent than in the optimum, and else to collisions. Poor channels
    lost the rest.
    """
    regret = world.best_total - world.expected
    if regret <= _ROUNDING * world.best_total:
        return
    if math.isnan(regret):
        world.lost_to_collisions = regret
        return
    worth, n_missing = world.best_total / world.n_best, max(world.n_best - world.n_through, 0.0)
    to_missing = min(n_missing * worth, regret)
    needlessly_silent = max(world.n_silent - (world.n_present - world.n_best), 0)
    to_silence = min(needlessly_silent * worth, to_missing)
    world.lost_to_silence += to_silence
    world.lost_to_collisions += to_missing - to_silence
    world.lost_to_poor_channels += regret - to_missing


@compiled
def measure(network: Network, metrics: Metrics) -> None:
    """Write the run's figures so far into ``metrics``."""
    world = network.world
    metrics.lost_to_collisions = world.lost_to_collisions
    metrics.lost_to_silence = world.lost_to_silence
    metrics.lost_to_poor_channels = world.lost_to_poor_channels
    metrics.lost_to_switches = world.switch_cost * world.switches
    metrics.regret = world.lost_to_collisions + world.lost_to_silence + world.lost_to_poor_channels
    metrics.regret += metrics.lost_to_switches
    if math.isnan(metrics.regret):
        metrics.lost_to_collisions = metrics.lost_to_silence = math.nan
        metrics.lost_to_poor_channels = metrics.lost_to_switches = math.nan
    metrics.emitter_successes = world.emitter_successes
    metrics.collisions = world.collided / len(network.seats)
    metrics.switches = world.switches / len(network.seats)
    metrics.reward = 0.0
    n, total, squares = 0, 0.0, 0.0
    for seat in network.seats:
        metrics.reward += seat.total_reward
        if seat.slots_present > 0:
            rate = max(seat.total_reward, 0.0) / seat.slots_present  # Switching may cost more.
            n, total, squares = n + 1, total + rate, squares + rate * rate
    metrics.fairness = min(total * total / (n * squares), 1.0) if squares > 0 else 1.0
