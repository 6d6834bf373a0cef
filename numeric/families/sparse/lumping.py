"""Merging the states of a network that a reward cannot tell apart (ordinary lumping).

Groups are split by a random hash of each state's rates into the groups, which NumPy does for all
states at once. The hash only proposes: the groups are used if the exact sums of rates confirm them.
"""

from dataclasses import replace

import numpy as np

from numeric.families.sparse.network import Array, Fixed, Network, sums

_PRIME = 2**61 - 1  # a remainder fits in 64 bits, and depends on all the bits of a rate
_LEAST_SAVING = 0.9  # with more groups than this share of the states, merging is not worth it


def lumped(
    network: Network, discrete: bool, rounds: int, start: Fixed, *rewards: Fixed
) -> tuple[Network, Fixed, list[Fixed]]:
    """The same at any time, on fewer states if `rounds` of splitting find the groups."""
    group = _proposed(network, discrete, rounds, rewards)
    if group is not None:
        leaders = np.unique(group, return_index=True)[1]
        leader = leaders[group]
        is_alike = all((reward.values[leader] == reward.values).all() for reward in rewards)
        if is_alike and (merged := _confirmed(network, discrete, group, leader)):
            chances = replace(start, values=sums(start.values, group, merged.size))
            return merged, chances, [reward[leaders] for reward in rewards]
    return network, start, list(rewards)


def _hashed(values: Array) -> Array:
    return (values % _PRIME).astype(np.uint64)


def _proposed(
    network: Network, discrete: bool, rounds: int, rewards: tuple[Fixed, ...]
) -> Array | None:
    """Each state's group, once a round splits none. None if that is too late, or saves little."""
    random, rates = np.random.default_rng(0), _hashed(network.rates.values)

    def odd_numbers(count: int) -> Array:  # multiplying by one, modulo 2^64, loses nothing
        return random.integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)

    hashes, count = sum(_hashed(reward.values) * odd_numbers(1) for reward in rewards), 0
    for _ in range(rounds):
        distinct, group = np.unique(hashes, return_inverse=True)
        if len(distinct) == count:
            return group
        if (count := len(distinct)) > _LEAST_SAVING * network.size:
            break
        ends = group[network.targets]
        # In continuous time, moves within a group change nothing.
        terms = rates * odd_numbers(count)[ends] * ((ends != group[network.sources]) | discrete)
        hashes = odd_numbers(count)[group]
        np.add.at(hashes, network.sources, terms)
    return None


def _confirmed(network: Network, discrete: bool, group: Array, leader: Array) -> Network | None:
    """The network of the groups, if each state has its leader's total rate into every group."""
    count = int(group.max()) + 1
    kept = network.keeping((group[network.sources] != group[network.targets]) | discrete)
    pairs = kept.sources.astype(np.int64) * count + group[kept.targets]
    pairs, position = np.unique(pairs, return_inverse=True)
    totals, (sources, ends) = sums(kept.rates.values, position, len(pairs)), divmod(pairs, count)
    lengths = np.bincount(sources, minlength=network.size)
    if (lengths != lengths[leader]).any():
        return None
    first = lengths.cumsum() - lengths
    twin = np.arange(len(pairs)) + (first[leader] - first)[sources]  # the leader's matching pair
    if (ends != ends[twin]).any() or (totals != totals[twin]).any():
        return None
    leads = leader[sources] == sources
    return Network(
        count, group[sources[leads]], ends[leads], replace(kept.rates, values=totals[leads])
    )
