"""`python -m dbs_gym` is the `dbs-gym` command."""

from dbs_gym.cli import main

if __name__ == "__main__":
    main(prog_name="dbs-gym")
