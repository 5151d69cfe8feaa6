import pytest

from tests.service.conftest import installation, page  # noqa: F401


@pytest.fixture
def live_db(db):
    """Nothing here waits for a commit, and a rollback is far quicker than a flush."""


@pytest.fixture(autouse=True)
def quick_clients(settings):
    settings.WHITENOISE_AUTOREFRESH = True  # or each new client lists all static files


@pytest.fixture
def issuer(monkeypatch):
    """Of an OpenID Connect provider that we did not write, on loopback."""
    from oidc_provider_mock import run_server_in_thread

    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with run_server_in_thread() as server:
        yield f"http://127.0.0.1:{server.server_port}"
