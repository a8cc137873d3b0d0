"""Finds the products that several larger ones share, by merging the most frequent pair of factors first."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement

Pair = tuple[int, int]


def shared_pairs(products: Sequence[Counter[int]], first_free: int) -> dict[int, Pair]:
    """Shortens the products in place. Gives each new factor, numbered from `first_free`, with its two parts."""
    holders: dict[Pair, dict[int, int]] = defaultdict(dict)
    counts: Counter[Pair] = Counter()
    heap: list[tuple[int, Pair]] = []

    def recount(index: int, pair: Pair) -> None:
        product, (a, b) = products[index], pair
        times = product[a] // 2 if a == b else min(product[a], product[b])
        counts[pair] += times - holders[pair].get(index, 0)
        holders[pair][index] = times
        if counts[pair] > 1:
            heapq.heappush(heap, (-counts[pair], pair))

    for index, product in enumerate(products):
        for pair in combinations_with_replacement(sorted(product), 2):
            recount(index, pair)
    merged: dict[int, Pair] = {}
    while heap:
        count, pair = heapq.heappop(heap)
        if -count != counts[pair]:
            continue
        new = first_free + len(merged)
        merged[new] = pair
        for index, times in list(holders[pair].items()):
            if times:
                product = products[index]
                product.subtract(pair * times)
                product[new] = times
                for changed in (*pair, new):
                    for other in product:
                        recount(index, (min(changed, other), max(changed, other)))
    return merged
