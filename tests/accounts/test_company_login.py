from urllib.parse import urlsplit

import pytest
import requests
from django.contrib.auth.models import User
from django.test import Client

from accounts.models import issue_token
from accounts.roles import Role, role_of
from tests.cast import user_with


@pytest.fixture
def provider(live_db, settings, issuer):
    settings.OIDC_ISSUER, settings.OIDC_CLIENT_SECRET = issuer, "secret"
    return issuer


def way_back(client, issuer, subject="7", wanted="/", **claims):
    requests.put(f"{issuer}/users/{subject}", json={"preferred_username": "ada"} | claims).raise_for_status()
    asked = client.get("/login/company/", {"next": wanted}).url
    back = urlsplit(requests.post(asked, data={"sub": subject}, allow_redirects=False).headers["Location"])
    return f"{back.path}?{back.query}"


def log_in(issuer, **how):
    client = Client()
    return client, client.get(way_back(client, issuer, **how), follow=True)


def is_in(client):
    return client.get("/account/").status_code == 200


def test_groups_give_the_role_at_each_login_and_losing_them_ends_all_access(provider):
    first, answer = log_in(provider, wanted="/account/", groups=["x", "copperplan-admins", "copperplan-viewers"])
    assert answer.redirect_chain == [("/account/", 302)] and role_of(User.objects.get()) == Role.ADMIN
    log_in(provider, groups="copperplan-planners", preferred_username="renamed")
    user = User.objects.get()
    assert role_of(user) == Role.PLANNER and not user.is_staff and is_in(first)
    issue_token(user, "shop")
    client, answer = log_in(provider, groups=["x"])
    assert "in no group" in answer.text and not (is_in(client) or is_in(first) or user.tokens.exists())


def test_a_name_at_the_provider_takes_over_no_local_user(provider):
    local = user_with(Role.ADMIN, "Ada")
    _, answer = log_in(provider, groups=["copperplan-viewers"], wanted="https://elsewhere.example/")
    assert answer.context["user"].username == "ada-2" and role_of(local) == Role.ADMIN
    assert answer.redirect_chain == [("/", 302)]


def test_groups_may_be_nested_and_a_deactivated_user_stays_out(provider, settings):
    settings.OIDC_GROUPS_CLAIM = "realm_access.roles"
    claims = {"realm_access": {"roles": ["copperplan-viewers"]}}
    assert is_in(log_in(provider, **claims)[0])
    User.objects.update(is_active=False)
    assert "deactivated" in log_in(provider, **claims)[1].text


@pytest.mark.parametrize("claim", [{"aud": ["another client"]}, {"iss": "https://elsewhere.example"}, {"nonce": "old"}])
def test_a_token_that_is_not_for_this_login_is_refused(provider, claim, caplog):
    client, answer = log_in(provider, groups=["copperplan-admins"], **claim)
    assert "did not succeed" in answer.text and not is_in(client) and next(iter(claim)) in caplog.text


def test_a_login_ends_in_the_browser_that_began_it(provider, client):
    back = way_back(Client(), provider, groups=["copperplan-admins"])
    assert "did not succeed" in client.get(back, follow=True).text and not User.objects.exists()


def test_without_a_provider_there_is_no_such_login(live_db, client):
    assert client.get("/login/company/").status_code == 404 and "company" not in client.get("/login/").text
