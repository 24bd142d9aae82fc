"""Reading crowds from the files and tables that people have.

`formats` and `traces` turn any source into a `table` of text, `columns` chooses from it, `values` and `times`
parse what was chosen, `coordinates` puts it on a plane, `timing` tells tracks from a standing crowd, and
`reader` makes the crowd, of which `doubts` may warn.
"""

from dbs_gym.crowds.files.reader import read

__all__ = ["read"]
