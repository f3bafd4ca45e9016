"""Split capital between lines."""
