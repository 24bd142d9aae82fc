from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

OUTSIDE = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def real_crowds():
    if not (OUTSIDE / "crowds").is_dir():
        pytest.skip("the third-party crowd files are not beside this checkout")
    return OUTSIDE / "crowds"


@pytest.fixture(scope="session")
def reference_file():
    if not (OUTSIDE / "reference_cases.json").is_file():
        pytest.skip("the reference cases are not beside this checkout")
    return OUTSIDE / "reference_cases.json"
