"""Mixed Erlang losses, and their fit to moments."""

__all__: list[str] = []
