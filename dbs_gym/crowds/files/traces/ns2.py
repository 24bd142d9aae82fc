"""ns-2 movement scripts, as setdest, BonnMotion and SUMO write them and as ns-3 reads them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable

from dbs_gym.crowds.files.table import Table
from dbs_gym.crowds.files.traces.waypoints import Waypoint, bad_line, numbers, waypoint_table
from dbs_gym.errors import InputError

JUMP_S = 1e-3
"""How long it takes a node that is `set` to another place to get there."""

_COMMAND = re.compile(r"(?:\$ns_? at (\S+) )?\$node_? ?\((\d{1,9})\) (set [XY]_|setdest) ?(.*)")

Command = tuple[float, int, str, list[float]]
"""Its time, line, verb and numbers."""


def recognise(head: list[str]) -> bool:
    return any("$node" in line and _command(line) for line in head)


def read(lines: Iterable[str]) -> Table:
    commands: dict[int, list[Command]] = defaultdict(list)
    for number, line in enumerate(lines, 1):
        if found := _command(line):
            time_s, node, verb, rest = found.groups("0")
            values = numbers([time_s, *rest.split()])
            if not values or len(values) not in ((4, 5) if verb == "setdest" else (2,)):
                raise bad_line(number, line.split(), "an ns-2 `set X_ x` or `setdest x y speed`")
            commands[int(node)].append((values[0], number, verb, values[1:]))
        elif line.lstrip().startswith("$") and "setdest" in line:
            raise bad_line(number, line.split(), 'like `$ns_ at 1 "$node_(0) setdest x y speed"`')
    start_s = min(command[0] for own in commands.values() for command in own)
    return waypoint_table({node: _path(node, sorted(own), start_s) for node, own in commands.items()})


def _command(line: str) -> re.Match[str] | None:
    gaps = r'[\s";|,]+' if ",set" in line else r'[\s";|]+'  # other commas are decimal
    return _COMMAND.match(re.sub(gaps, " ", line.partition("#")[0]).strip(" ,"))


def _path(node: int, commands: list[Command], start_s: float) -> list[Waypoint]:
    first = {verb: values[0] for _, _, verb, values in reversed(commands)}
    if not {"set X_", "set Y_"} <= set(first):
        raise InputError(f"line {commands[0][1]}: node {node} has no `set X_` and `set Y_` to start from")
    path = [(commands[0][1], start_s, first["set X_"], first["set Y_"])]
    for time_s, line, verb, values in commands:
        x, y = _stop(path, line, time_s)
        if verb != "setdest":
            x, y = (values[0], y) if verb == "set X_" else (x, values[0])
            if time_s > start_s and time_s - JUMP_S > path[-2][1]:
                path.insert(-1, (line, time_s - JUMP_S, *path[-1][2:]))
            path[-1] = (line, time_s, x, y)
        elif (speed := values[-1]) > 0:
            path.append((line, time_s + math.dist((x, y), values[:2]) / speed, values[0], values[1]))
    return path


def _stop(path: list[Waypoint], line: int, time_s: float) -> tuple[float, float]:
    """End the path at this time, since a new command cuts short a leg that is under way."""
    _, end_s, x, y = path[-1]
    if end_s > time_s:
        path.pop()
        _, from_s, from_x, from_y = path[-1]
        share = (time_s - from_s) / (end_s - from_s)
        x, y = from_x + share * (x - from_x), from_y + share * (y - from_y)
    path.append((line, time_s, x, y))
    return x, y
