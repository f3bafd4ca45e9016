"""Split capital between lines."""

from allocation.compound import allocate_compound
from allocation.elliptical import allocate_elliptical
from allocation.methods import METHODS, allocate
from allocation.optimal import allocate_optimally
from allocation.performance import performance
from allocation.result import Allocation

__all__ = [
    "METHODS",
    "Allocation",
    "allocate",
    "allocate_compound",
    "allocate_elliptical",
    "allocate_optimally",
    "performance",
]
