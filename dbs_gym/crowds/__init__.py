"""Where users are: generated, on the move, or read from a file. `docs/crowds.md` is the manual."""

from dbs_gym.crowds.crowd import Crowd
from dbs_gym.crowds.files import read
from dbs_gym.crowds.generators import generate

__all__ = ["Crowd", "generate", "read"]
