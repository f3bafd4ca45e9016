"""Split capital between lines."""

from allocation.methods import METHODS, allocate
from allocation.optimal import allocate_optimally
from allocation.result import Allocation

__all__ = ["METHODS", "Allocation", "allocate", "allocate_optimally"]
