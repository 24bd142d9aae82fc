"""Reading crowds from the files that people have.

`formats` turns any file into a `table` of text, `columns` chooses from it, `values` and `times` parse
what was chosen, `coordinates` puts it on a plane, and `reader` makes the crowd.
"""

from dbs_gym.crowds.files.reader import read

__all__ = ["read"]
