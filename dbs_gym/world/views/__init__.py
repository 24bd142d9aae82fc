"""The observations that take a kernel to draw."""
