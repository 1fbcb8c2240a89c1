import pytest

from baselines.grid_tied import reference_front, search_front

ID = "Microgrid-GridTied-v0"


@pytest.fixture(scope="session")
def search():
    return search_front(
        ID, policy="schedule", seeds=2, generations=40, scenarios=100, validation_episodes=100
    )


@pytest.fixture(scope="session")
def reference():
    return reference_front(ID, weightings=20, episodes=100)
