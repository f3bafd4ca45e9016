"""The total of many claims."""

__all__: list[str] = []
