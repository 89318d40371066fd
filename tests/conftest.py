import gc
import os
from pathlib import Path

import pytest

# All the tests, and the processes that they start, share their compiled kernels.
os.environ["JAXPERC_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "jaxperc")
# Without stored byte code, each of those processes takes seconds longer to import JAX.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(autouse=True, scope="module")
def _room_for_kernels():
    """JAX keeps what tests compile with its own `jit`, and Linux allows 65,530 memory maps."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        import jax

        jax.clear_caches()
        gc.collect()


@pytest.fixture
def outside_data():
    """Other people's files, in the folder that JAXPERC_TEST_DATA names. Without it, tests skip."""
    folder = Path(os.environ.get("JAXPERC_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("no outside data")
    return folder
