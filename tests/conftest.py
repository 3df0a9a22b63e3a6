import sys

import pytest
from hypothesis import HealthCheck, settings

from tools import headless

headless.load_package()
sys.path.append(str(headless.ROOT / ".test-packages"))

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def run():
    """`processing.run` in a real, headless QGIS."""
    headless.start_qgis()
    return headless.run


@pytest.fixture(scope="session")
def data():
    if not headless.DATA.is_dir():
        pytest.skip("the field and reference surveys are not beside this checkout, in ../shared/data")
    return headless.DATA


@pytest.fixture(scope="session")
def site(run, tmp_path_factory):
    return run("examplesite", OUTPUT=tmp_path_factory.mktemp("site"), LOAD=False)
