"""What a planner, an agent or a command is built from. `docs/toolkit.md` is the manual.

The modules are `planning`, `kernels`, `jobs`, `commands` and `charts`. Only `commands` loads click, and only
`charts` Matplotlib.
"""
