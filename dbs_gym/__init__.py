"""Place drone base stations over crowds. Importing this registers the Gymnasium ids."""

from dbs_gym import crowds, physics
from dbs_gym.envs.observations import observe
from dbs_gym.envs.tasks import register_envs
from dbs_gym.errors import DBSWarning, InfeasibleError, InputError
from dbs_gym.placement import Plan, place
from dbs_gym.policy import Policy, load_policy
from dbs_gym.scenario import Scenario
from dbs_gym.state import State

register_envs()
