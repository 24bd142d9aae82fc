"""The reference planners of dbs-gym. `docs/baselines.md` is the manual."""

from baselines.bounds import k_max, k_min
from baselines.circles import enclosing_circle
from baselines.demand import parking
from baselines.kmeans import balanced_kmeans
from baselines.plans import plan_bkm, plan_ddp, plan_eddp, plan_search
from baselines.policies import BKM, DDP, EDDP, PSO, Genetic, KMeans, Search
from baselines.transport import balanced_assignment

__all__ = [
    "BKM",
    "DDP",
    "EDDP",
    "PSO",
    "Genetic",
    "KMeans",
    "Search",
    "balanced_assignment",
    "balanced_kmeans",
    "enclosing_circle",
    "k_max",
    "k_min",
    "parking",
    "plan_bkm",
    "plan_ddp",
    "plan_eddp",
    "plan_search",
]
