"""Decide what to write: plans, books, searches and reports."""
