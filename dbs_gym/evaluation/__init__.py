"""Paired episodes, their statistics and their reports."""
