"""The best mixture of listed policies, by the two-phase simplex method on a full tableau.

Bland's rule picks the pivots, so it cannot cycle. Each row is scaled to size 1, and an entry below
2^32 roundings counts as zero, which leaves room for the errors that pivoting piles up.
"""

import mpmath as mp

from derivations.errors import InputError


def least_mixture(costs: list[mp.mpf], rows: list[list[mp.mpf]]) -> mp.mpf:
    """The least of costs . w over weights w that sum to 1, with no row . w above zero."""
    count, tiny = len(rows), mp.eps * 2**32
    scales = [max(map(abs, row)) or 1 for row in (*rows, costs)]
    # Columns: the weights, a slack for each row, an artificial weight, and the right side.
    tableau = [
        [*(entry / scale for entry in row), *(mp.mpf(i == k) for i in range(count + 2))]
        for k, (row, scale) in enumerate(zip(rows, scales, strict=False))
    ]
    tableau.append([*[mp.mpf(1)] * len(costs), *[mp.mpf(0)] * count, mp.mpf(1), mp.mpf(1)])
    basis = list(range(len(costs), len(costs) + count + 1))
    artificial = basis[-1]

    def minimise(prices: list[mp.mpf]) -> mp.mpf:
        while True:
            own = [prices[k] for k in basis]
            worth = (mp.fdot(own, [row[j] for row in tableau]) for j in range(artificial))
            entering = next((j for j, w in enumerate(worth) if prices[j] < w - tiny), None)
            if entering is None:
                return mp.fdot(own, [row[-1] for row in tableau])
            steps = {i: r[-1] / r[entering] for i, r in enumerate(tableau) if r[entering] > tiny}
            tied = [i for i, step in steps.items() if step <= min(steps.values()) + tiny]
            leaving = min(tied, key=lambda i: (basis[i] != artificial, basis[i]))
            pivot = [entry / tableau[leaving][entering] for entry in tableau[leaving]]
            for i, row in enumerate(tableau):
                reduced = (a - row[entering] * b for a, b in zip(row, pivot, strict=True))
                tableau[i] = pivot if i == leaving else list(reduced)
            basis[leaving] = entering

    minimise([*[mp.mpf(0)] * artificial, mp.mpf(1)])
    if artificial in basis:
        raise InputError("no policy meets the constraints")
    scale = scales[-1]
    return scale * minimise([*(cost / scale for cost in costs), *[mp.mpf(0)] * (count + 1)])
