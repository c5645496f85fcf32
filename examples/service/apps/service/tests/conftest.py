import pytest
from service import app


@pytest.fixture
def client():
    return app.test_client()
