"""The benchmark: frozen episodes, their best-known utilities, and policies' scores against those."""
