"""For a subcommand of `dbs-gym`: the click options that the others have."""

from dbs_gym.cli.options import env_options, executor_options, resume_options, settings_of

__all__ = ["env_options", "executor_options", "resume_options", "settings_of"]
