import contextlib
import shutil

import pytest
from cli_helpers import spa
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def as_the_program():
    """One thread, as `spa` sets for itself, and no config from the tester's own shell."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.delenv("SPA_CONFIG", raising=False)
        yield


@pytest.fixture
def stock(tmp_path, monkeypatch):
    """A working directory with the production template."""
    monkeypatch.chdir(tmp_path)
    spa("init --model production")
    return tmp_path


@pytest.fixture(scope="session")
def fitted_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    with contextlib.chdir(folder):
        spa("init --model production")
        spa("fit stock.yaml")
    return folder


@pytest.fixture
def run(fitted_once, tmp_path, monkeypatch):
    """The run directory of the production template's fit, from a working directory that holds the template."""
    shutil.copytree(fitted_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "runs" / "my-stock"
