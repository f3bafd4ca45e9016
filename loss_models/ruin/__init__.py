"""Capital over time: ruin and capital injections."""

__all__: list[str] = []
