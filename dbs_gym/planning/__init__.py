"""Policies and planners: finding one, flying it, and asking it for a placement."""
