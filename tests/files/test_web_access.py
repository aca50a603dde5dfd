"""Passwords, tokens and proxies in repair over HTTP."""

import base64
import collections
import os

import pytest

from fountain_codec.files.repair.fetching import original_in
from fountain_codec.files.repair.web.client import check_url
from fountain_codec.files.repair.web.proxies import proxy_for
from tests.files.helpers import decode
from tests.files.web_server import DATA, Handler, serving

pytestmark = pytest.mark.usefixtures("clock")


def basic(pair):
    return f"Basic {base64.b64encode(pair.encode()).decode()}"


@pytest.mark.parametrize(
    ("given", "meant"),
    [("me:p%40ss", "me:p@ss"), ("me:p@ss", "me:p@ss"), ("me:€", "me:€"), ("me", "me:")],
)
def test_a_password_is_sent_and_never_shown(capture, given, meant):
    def habit(h, spans):
        h.multipart(spans) if h.headers["Authorization"] == basic(meant) else h.reply(401)

    with serving(habit) as (url, _):
        assert decode(capture, repair_from=url.replace("//", f"//{given}@")) == DATA
        with pytest.raises(OSError, match="401") as error:
            decode(capture, repair_from=url.replace("//", "//me:secret@") + "?key=secret#secret")
    assert "secret" not in str(error.value)


@pytest.mark.parametrize("own", [None, "you:word"])
def test_a_password_follows_a_redirect_only_to_its_own_server(capture, own):
    seen = collections.defaultdict(set)

    def habit(h, spans):
        seen[h.path].add(h.headers["Authorization"])
        there = other.replace("/file", "/there").replace("//", f"//{own}@" if own else "//")
        steps = {"/file": url.replace("/file", "/here"), "/here": there}
        h.redirect(steps[h.path]) if h.path in steps else h.multipart(spans)

    with serving(habit) as (url, _), serving(habit) as (other, _):
        assert decode(capture, repair_from=url.replace("//", "//me:secret@")) == DATA
    mine = {basic("me:secret")}
    assert seen == {"/file": mine, "/here": mine, "/there": {own and basic(own)}}


@pytest.fixture
def environment(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    return monkeypatch.setenv


def unusual(url):
    """The usual spellings of loopback never go through a proxy."""
    return url.replace("127.0.0.1", "127.1")


@pytest.mark.parametrize("is_exempt", [False, True])
def test_each_step_of_a_redirect_has_its_own_proxy(capture, environment, is_exempt):
    seen = set()

    def habit(h, spans):
        seen.add((h.path, h.headers["Proxy-Authorization"]))
        h.redirect(target) if h.path == "/file" else h.multipart(spans)

    with serving(habit) as (url, _), serving(habit) as (there, _), serving(habit) as (proxy, _):
        target = unusual(there).replace("/file", "/there")
        environment("http_proxy", proxy.removesuffix("/file").replace("http://", "me:p%40ss@"))
        environment("no_proxy", (target if is_exempt else unusual(url)).split("/")[2])
        assert decode(capture, repair_from=url) == DATA
    second = ("/there", None) if is_exempt else (target, basic("me:p@ss"))
    assert seen == {("/file", None), second}


@pytest.mark.parametrize(("status", "is_tried_again"), [(407, False), (503, True)])
def test_a_proxy_that_refuses_a_tunnel_is_named(
    capture, environment, clock, status, is_tried_again
):
    with serving(lambda h, _: h.reply(status)) as (proxy, _):
        environment("https_proxy", proxy.removesuffix("/file"))
        with pytest.raises(OSError, match=rf"Tunnel connection failed: {status} [\w ]+$"):
            decode(capture, repair_from=unusual(proxy).replace("http", "https"), timeout=1)
    assert (clock.slept > 0) == is_tried_again


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(capture, environment):
    with serving(Handler.multipart) as (url, _):
        environment("http_proxy", url.replace("http://", "socks5://me:secret@"))
        with pytest.raises(OSError, match="the proxy") as error:
            decode(capture, repair_from=unusual(url))
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        ("*", "a.test", "-"),
        ("a.test", "a.test www.A.test:81 a.test.", "ba.test a.test.b"),
        ("b.test, .A.test.", "a.test www.a.test b.test", "c.test"),
        ("*.a.test b.test", "www.a.test b.test", "c.test"),
        ("a.test:81,b.test:80", "a.test:81 www.a.test:81 b.test", "a.test b.test:81"),
        ("127.2.0.0/16,3.4", "127.2.3.4", "127.3.3.4 a.test"),
        ("127.0.0.2:81", "127.0.0.2:81", "127.0.0.2 127.0.0.20:81"),
        ("2001:db8::1,2001:db8:1::/48", "[2001:DB8:0::1] [2001:db8:1::9]:81", "[2001:db8::2]"),
        ("[2001:db8::1]:81,[2001:db8::2]", "[2001:db8::1]:81 [2001:db8::2]", "[2001:db8::1]"),
        ("", "localhost 127.0.0.1:81 [::1]", "a.test"),
    ],
)
def test_the_forms_of_no_proxy(environment, no_proxy, direct, proxied):
    environment("http_proxy", "proxy.test:3128")
    environment("NO_PROXY", no_proxy)
    for hosts, proxy in ((direct, None), (proxied.strip("-"), "http://proxy.test:3128")):
        for host in hosts.split():
            assert proxy_for(check_url(f"http://{host}/")) == proxy, host


def test_all_proxy_serves_a_scheme_that_has_none(environment):
    environment("ALL_PROXY", "https://all.test")
    environment("HTTPS_PROXY", "http://secure.test")
    assert proxy_for(check_url("http://a.test")) == "https://all.test"
    assert proxy_for(check_url("https://a.test")) == "http://secure.test"
    environment("ALL_PROXY", "socks5://all.test")
    assert proxy_for(check_url("http://a.test")) is None


def test_a_folders_token_stays_in_the_query():
    assert original_in("http://a.test/all/?t=1#x", "b c/d?") == "http://a.test/all/b%20c/d%3F?t=1"
    assert original_in("all?/", "b c") == "all?/b c"
