import pytest

from tests.forecasts.helpers import Service


@pytest.fixture
def service():
    server = Service()
    yield server
    server.close()
