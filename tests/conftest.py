import os
from pathlib import Path

import jax
import pytest

# Processes that the tests start share their compiled kernels, which saves most of their time.
CACHE = str(Path(__file__).parents[1] / ".pytest_cache" / "kernels")
os.environ["JAX_COMPILATION_CACHE_DIR"] = CACHE
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
jax.config.update("jax_compilation_cache_dir", CACHE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


@pytest.fixture
def outside_data():
    """Other people's files, in the folder that JAXPERC_TEST_DATA names. Without it, tests skip."""
    folder = Path(os.environ.get("JAXPERC_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("no outside data")
    return folder
