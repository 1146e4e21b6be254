import pytest


@pytest.fixture(params=["memory", "spark"])
def session(request):
    return request.getfixturevalue("spark") if request.param == "spark" else None
