"""Sparse constraints, and the array types of the solvers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Matrix: TypeAlias = sparse.csr_array
Coefficients = tuple[Ints, Ints, float]
EPSILON = 1e-6


@dataclass(frozen=True)
class Constraints:
    """`matrix` y <= `bound`. A unit of excess costs the row's `price`; infinity forbids any."""

    matrix: Matrix
    bound: Floats
    price: Floats

    @classmethod
    def hard(cls, matrix: Matrix, bound: Floats) -> "Constraints":
        return cls(matrix, bound, np.full(len(bound), np.inf))

    @classmethod
    def stack(cls, parts: Sequence["Constraints"]) -> "Constraints":
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.bound for part in parts]),
            np.concatenate([part.price for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.bound)

    def where(self, kept: Mask | slice) -> "Constraints":
        return Constraints(self.matrix[kept], self.bound[kept], self.price[kept])

    def excess(self, y: Floats) -> Floats:
        excess: Floats = np.maximum(self.matrix @ y - self.bound, 0)
        return excess

    def holding(self, y: Floats, free: Mask) -> "Constraints":
        """The same rows over the `free` variables alone, with the others at their values."""
        held = self.matrix @ np.where(free, 0, y)
        matrix = self.matrix[:, np.flatnonzero(free)]
        matrix.eliminate_zeros()
        return Constraints(matrix, self.bound - held, self.price)

    def ignoring(self, variables: Mask) -> "Constraints":
        return Constraints(
            self._with(self.matrix.data * ~variables[self.matrix.indices]), self.bound, self.price
        )

    def touching(self, variables: Mask) -> Mask:
        touches: Mask = self._with(np.abs(self.matrix.data)) @ variables > 0
        return touches

    def _with(self, values: Floats) -> Matrix:
        return sparse.csr_array(
            (values, self.matrix.indices, self.matrix.indptr), self.matrix.shape
        )

    def can_bind(self) -> Mask:
        """The rows that variables between 0 and 1 could exceed."""
        binds: Mask = self._with(self.matrix.data.clip(0)).sum(axis=1) > self.bound + EPSILON
        return binds


def matrix_of(groups: Iterable[Coefficients], shape: tuple[int, int]) -> Matrix:
    """Sum groups of (rows, columns, coefficient)."""
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), 0.0), *groups]
    rows = np.concatenate([rows for rows, _, _ in parts])
    columns = np.concatenate([columns for _, columns, _ in parts])
    values = np.concatenate([np.full(len(rows), value) for rows, _, value in parts])
    matrix = sparse.csr_array((values, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix
