"""How many claims there are."""

__all__: list[str] = []
