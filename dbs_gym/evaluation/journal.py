"""The checkpoint of a list of jobs: a line of JSON for each that has finished."""

import json
from pathlib import Path
from typing import Any

from dbs_gym.base.storage import PathLike, check_version, write_text
from dbs_gym.errors import InputError

FORMAT_VERSION = 1


class Journal:
    """Goes on from the file at `path` if there is one. It must be for the same `settings`."""

    def __init__(self, path: PathLike, settings: dict[str, Any]) -> None:
        self.path = Path(path)
        header = json.loads(json.dumps({"version": FORMAT_VERSION, "settings": settings}))
        self.results = self._read(header["settings"]) if self.path.exists() else {}
        # Writing it anew drops a last line that a kill or a full disk cut short.
        write_text(self.path, "".join(map(_line, [header, *self.results.items()])))

    def add(self, key: str, result: Any) -> None:
        """Record one job."""
        try:
            with self.path.open("a", encoding="utf-8", newline="") as file:
                file.write(_line((key, result)))
        except OSError as error:
            raise OSError(error.errno, f"cannot write {self.path}: {error.strerror}") from error

    def _read(self, settings: dict[str, Any]) -> dict[str, Any]:
        try:
            header, *entries = map(json.loads, self.path.read_text(encoding="utf-8").split("\n")[:-1])
            version, earlier, results = header["version"], dict(header["settings"]), dict(entries)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path} is damaged, or is not a dbs-gym checkpoint") from None
        check_version(self.path, version, FORMAT_VERSION)
        if changed := [name for name in settings if settings[name] != earlier.get(name)]:
            raise InputError(f"cannot resume from {self.path}: that run differs in {', '.join(changed)}")
        return results


def _line(entry: Any) -> str:
    return json.dumps(entry) + "\n"
