"""Distributions that are known by their parameters."""

from typing import Any


class Parameterised:
    """Prints, compares and hashes by `_parameters`, the checked arguments of its constructor."""

    _parameters: dict[str, Any]

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self._parameters.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._parameters == self._parameters

    def __hash__(self) -> int:
        return hash((type(self), *self._parameters.values()))
