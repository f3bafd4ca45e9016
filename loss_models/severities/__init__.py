"""How large a claim is."""

__all__: list[str] = []
