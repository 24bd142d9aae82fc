"""The parts of `ray_tracing.py`."""
