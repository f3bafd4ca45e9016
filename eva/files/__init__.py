"""Read tables and plans; write output safely."""
