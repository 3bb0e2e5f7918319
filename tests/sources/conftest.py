import pytest

from tests.sources.models import TwoModels


@pytest.fixture
def two(project, light):
    made = TwoModels(project.folder)
    yield made
    made.stop()
