"""The experiments of Lai, Wang and Han's simulation section. `docs/reproduction.md` reads their results."""
