import os
from pathlib import Path

import pytest

# All the tests, and the processes that they start, share their compiled kernels.
os.environ["JAXPERC_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "jaxperc")


@pytest.fixture
def outside_data():
    """Other people's files, in the folder that JAXPERC_TEST_DATA names. Without it, tests skip."""
    folder = Path(os.environ.get("JAXPERC_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("no outside data")
    return folder
