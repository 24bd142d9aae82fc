"""For Matplotlib figures that look like dbs-gym's own."""

from dbs_gym.viewer.frames import draw_states
from dbs_gym.viewer.style import new_charts, policy_styles

__all__ = ["draw_states", "new_charts", "policy_styles"]
