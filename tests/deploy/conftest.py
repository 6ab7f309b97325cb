"""Fixtures that the tests of the chart share."""

import pytest
from chart_helm import VALUES, Helm, Release


@pytest.fixture(scope="session")
def helm(tmp_path_factory: pytest.TempPathFactory) -> Helm:
    return Helm(tmp_path_factory.mktemp("helm"))


@pytest.fixture(scope="session")
def releases(helm: Helm) -> dict[str, Release]:
    """What each set of values renders to. A test copies one before changing it."""
    return {name: helm.render(*flags) for name, flags in VALUES.items()}
