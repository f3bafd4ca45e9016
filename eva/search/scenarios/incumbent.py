"""The best book so far. Whatever proposes a book, only the book's own figures admit it."""

import math

import numpy as np

from eva.books.base import Book
from eva.search.lattice import Lattice
from loss_models.arrays import Floats, Ints


class Incumbent:
    def __init__(self, book: Book, lattice: Lattice) -> None:
        self.book, self.lattice = book, lattice
        self.point: Floats | None = None
        self.eva = -math.inf

    @property
    def counts(self) -> Ints | None:
        return None if self.point is None else self.lattice.counts(self.point)

    def judge(self, points: Floats) -> tuple[Floats, Floats]:
        """EVA, and RAC above the limit, of each point. The best that keeps every limit is remembered."""
        return self._judge(points)[:2]

    def offer(self, points: Floats) -> bool:
        """Whether any of the points keeps every limit."""
        return self._judge(points)[2]

    def _judge(self, points: Floats) -> tuple[Floats, Floats, bool]:
        limits = self.book.limits
        margin, rac = self.book.score(self.lattice.counts(points))
        eva, affordable = self.book.eva(margin, rac), limits.afford(margin, rac)
        admitted = np.where(affordable & self.lattice.allows(points), eva, -math.inf)
        if admitted.max() > self.eva:
            self.point, self.eva = points[admitted.argmax()], float(admitted.max())
        over = np.where(affordable, 0, rac - min(limits.capital, 1e300))
        return eva, over, bool(admitted.max() > -math.inf)
