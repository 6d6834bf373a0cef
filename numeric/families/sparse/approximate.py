"""Double-precision solutions of (I - P) x = b. Nothing here is trusted without an exact check.

SuperLU factors the matrix where little fills in: if the graph has only small cycles, or a narrow
band. The matrix is diagonally dominant, so the pivots can stay on the diagonal. Otherwise the
Krylov method GCROT iterates, with symmetric Gauss-Seidel sweeps as its preconditioner, and keeps
its subspace for the next right-hand side. The constants only steer these methods, and so cannot
make a result wrong.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from numeric.families.sparse.network import Array

_NARROW = 750  # the widest band that is factored without trying iteration
_SMALL_COMPONENT = 16  # states in a strong component
_MAX_FACTORED_BAND = 100_000_000  # width times size: 800 MB of doubles if all of it fills in
_TOLERANCE, _USABLE = 1e-11, 1e-6  # the residual that is aimed at, and one that still gains digits
_RESTARTS, _MAX_RESTARTS = 10, 40  # the second if there is no factoring to fall back on
# The search for the slowest mode: its length, the change at which it has settled, and the share
# of each correction that it takes. That is below 1, so that a periodic chain settles too.
_MAX_SWEEPS, _SETTLED, _RELAXATION = 600, 1e-3, 0.9
_DIAGONAL_PIVOTS = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class NoSolution(Exception):  # noqa: N818 - a signal to try another method
    """Double precision cannot solve the system well enough."""


class Solver:
    """Factors a narrow matrix. A wide one would fill in, so iteration is tried first."""

    def __init__(self, moves: sparse.spmatrix, may_iterate: bool = True) -> None:
        self._matrix = (sparse.identity(moves.shape[0]) - moves).tocsc()
        self._factors: linalg.SuperLU | _Reordered | None = _nearly_triangular(self._matrix)
        if not self._factors:
            self._width = _bandwidth(self._matrix)
            self._factors = _factored(self._matrix) if self._width <= _NARROW else None
        if not self._factors:
            if not may_iterate:
                raise NoSolution
            self._gauss_seidel = _sweeps(self._matrix, _downstream(moves)).solve
            self._recycled: list[tuple[Array, Array]] = []

    def solve(self, right: Array) -> Array:
        with np.errstate(all="ignore"):
            found = self._factors.solve(right) if self._factors else self._iterate(right)
        if not (np.abs(found) < 1e100).all():  # a larger one is all rounding, and soon overflows
            raise NoSolution
        return found

    def slowest_mode(self) -> Array:
        """Roughly, the vector that the moves change least."""
        mode = np.ones(self._matrix.shape[0])
        if self._factors:
            return np.abs(self.solve(mode))
        for _ in range(_MAX_SWEEPS):
            before = mode
            mode = np.abs(mode - _RELAXATION * self._gauss_seidel(self._matrix @ mode))
            mode /= mode.max()
            if np.abs(mode - before).sum() < _SETTLED * mode.sum():
                break
        return mode

    def _iterate(self, right: Array) -> Array:
        can_factor = self._width * len(right) <= _MAX_FACTORED_BAND
        found, _ = linalg.gcrotmk(
            self._matrix,
            right,
            rtol=_TOLERANCE,
            maxiter=_RESTARTS if can_factor else _MAX_RESTARTS,
            M=linalg.LinearOperator(self._matrix.shape, self._gauss_seidel, dtype=float),
            CU=self._recycled,
        )
        error = np.linalg.norm(right - self._matrix @ found)
        if error <= _USABLE * np.linalg.norm(right) or not can_factor:
            return found
        self._factors = _factored(self._matrix)
        return self._factors.solve(right)


class _Reordered:
    """Solves with some factors, one after another, whose states are in another order."""

    def __init__(self, order: Array, *factors: linalg.SuperLU) -> None:
        self._order, self._factors = order, factors

    def solve(self, right: Array) -> Array:
        result, vector = np.empty_like(right), right[self._order]
        for factor in self._factors:
            vector = factor.solve(vector)
        result[self._order] = vector
        return result


def _nearly_triangular(matrix: sparse.spmatrix) -> _Reordered | None:
    """Factors for a graph with only small cycles. In the order of the flow, little fills in."""
    # SciPy's search numbers the strong components in topological order, or in its reverse.
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    if np.bincount(labels).max(initial=0) > _SMALL_COMPONENT:
        return None
    order = np.argsort(labels, kind="stable")
    return _Reordered(order, _factored(matrix[order][:, order], "NATURAL"))


def _sweeps(matrix: sparse.spmatrix, order: Array) -> _Reordered:
    """Solving with the lower triangle is a forward sweep, and with the upper a backward one."""
    ordered = matrix[order][:, order]
    halves = (part(ordered, format="csc") for part in (sparse.tril, sparse.triu))
    # Nothing fills in, so the incomplete factors are exact; unlike splu, they reserve no room.
    exact = {"drop_tol": 0.0, "fill_factor": 2.0, "drop_rule": "basic", "permc_spec": "NATURAL"}
    return _Reordered(order, *(linalg.spilu(half, **exact, **_DIAGONAL_PIVOTS) for half in halves))


def _downstream(moves: sparse.spmatrix) -> Array:
    """The states from the farthest to the nearest to a likely exit, so sweeps go with the flow."""
    exits = 1 - np.asarray(moves.sum(axis=0)).ravel()
    # A chance of leaving that is below a millionth is no guide to where the flow goes.
    costs = sparse.vstack([moves, sparse.csr_matrix(exits * (exits > 1e-6))], format="csr")
    # A move with the chance p has the length 1 - log p, which is kept finite where p underflows.
    costs.data = 1 - np.log(np.maximum(costs.data, 1e-300))
    costs.resize(len(exits) + 1, len(exits) + 1)
    return np.argsort(-csgraph.dijkstra(costs, indices=len(exits))[:-1], kind="stable")


def _factored(matrix: sparse.spmatrix, ordering: str = "MMD_AT_PLUS_A") -> linalg.SuperLU:
    try:
        # Padding the blocks with zeros, as SuperLU does by default, can triple the factors.
        return linalg.splu(matrix, ordering, relax=1, **_DIAGONAL_PIVOTS)
    except (RuntimeError, MemoryError):  # singular after rounding, or too full
        raise NoSolution from None


def _bandwidth(matrix: sparse.spmatrix) -> int:
    """The bandwidth after reordering, which bounds the dense blocks of a factorisation."""
    position = np.argsort(csgraph.reverse_cuthill_mckee(matrix))
    entries = matrix.tocoo()
    return int(np.abs(position[entries.row] - position[entries.col]).max(initial=0))
