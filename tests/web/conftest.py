import pytest

from tests.sites import boiler
from tests.web.stage import lived, served
from twin.site.loader import changed
from twin.studies.house import house_site


@pytest.fixture(scope="session")
def house():
    """The site, and two and a half hours of its steps."""
    site = changed(house_site(), {"site": {"step_s": 300}})
    return site, lived(site, 31, step_s=300)


@pytest.fixture
def house_page(house, tmp_path):
    site, snapshots = house
    with served(site, tmp_path, snapshots) as page:
        yield page


@pytest.fixture
def empty_page(tmp_path):
    with served(boiler(), tmp_path) as page:
        yield page
