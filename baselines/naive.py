"""The planners with neither a rota nor a scout, for the registered names that end in `-naive`."""

from baselines.policies import DDP, EDDP, Search


class NaiveDDP(DDP):
    def __init__(self) -> None:
        super().__init__(rota=False, scout=False)


class NaiveEDDP(EDDP):
    def __init__(self) -> None:
        super().__init__(rota=False, scout=False)


class NaiveSearch(Search):
    def __init__(self) -> None:
        super().__init__(rota=False, scout=False)
