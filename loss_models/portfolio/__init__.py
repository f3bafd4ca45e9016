"""Many books of the same compound lines, whose claim rates may move together. Not a public interface."""
