import pytest

from skfo._core.notice import MARK


@pytest.fixture(autouse=True)
def no_notice_of_compiling(monkeypatch):
    """Keep standard error the same, whichever test happens to compile first."""
    monkeypatch.setenv(MARK, "")
