import base64
import time
from email.utils import formatdate

import httpx
import pytest

from tests.support.receivers import SECRET
from voltwatch.cli.deliver import delivery_settings
from voltwatch.delivery.pace import Backoff, Timing
from voltwatch.delivery.receiver import NotDeliveredError, check
from voltwatch.delivery.targets import parse_targets
from voltwatch.model.errors import InputError

KEY = bytes(range(32))
UNPADDED = base64.b64encode(KEY).decode().rstrip("=")


def test_a_target_is_named_as_asked_or_by_its_host_and_shows_nothing_secret():
    urls = ["https://ann:hush@oms.example/hush?key=hush", "chat=https://oms.example/a=b"]
    targets = parse_targets(urls, ["http://[::1]:9093"], SECRET)

    assert [(target.kind, target.name) for target in targets] == [
        ("webhook", "oms.example"),
        ("webhook", "chat"),
        ("alertmanager", "[::1]:9093"),
    ]
    assert targets[1].url.path == "/a=b"
    assert "hush" not in repr(targets)


def test_each_webhook_may_have_its_own_secret():
    first, second = parse_targets(["http://a.example", "http://b.example"], [], f" {SECRET} {UNPADDED}\n")
    assert (first.keys, second.keys) == ((b"a key for these tests only",), (KEY,))


@pytest.mark.parametrize(
    ("urls", "secret", "cause"),
    [
        (["oms.example/hush"], SECRET, "must be an http:// or https:// URL"),
        (["ftp://oms.example/hush"], SECRET, "must be an http:// or https:// URL"),
        (["http:///hush"], SECRET, "with a host"),
        (["http://oms.example:99999/hush"], SECRET, "a valid port"),
        (["http://oms.example:hush"], SECRET, "a valid port"),
        (["http://a.example", "http://b.example/hush hush"], SECRET, "number 2 must be"),
        (["http://a.example/hush,http://b.example"], SECRET, "part them with spaces"),
        (["http://a.example/hush", "http://a.example/b"], SECRET, "give each a name"),
        (["http://a.example/hush"], "", "needs VOLTWATCH_WEBHOOK_SECRET"),
        (["http://a.example"], "whsec_hush", "24 or more bytes"),
        (["http://a.example"], "hush!" * 20, "base64"),
        (["http://a.example"], "hush§" * 20, "base64"),
        (["http://a.example"], f"{SECRET} {SECRET}", "2 secrets for 1"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause_and_is_not_repeated(urls, secret, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_targets(urls, [], secret)
    assert "hush" not in str(refusal.value)


def test_serve_checks_the_settings_before_it_starts_a_deliverer_and_needs_none_without_targets(monkeypatch):
    monkeypatch.delenv("VOLTWATCH_WEBHOOK_SECRET", raising=False)
    assert delivery_settings(None, None, None) == {}
    with pytest.raises(InputError, match="needs VOLTWATCH_WEBHOOK_SECRET"):
        delivery_settings(["http://oms.example"], None, None)
    with pytest.raises(InputError, match="--public-url must be"):
        delivery_settings(None, ["http://pager.example"], "grid.example")


def rest_s(status, retry_after):
    with pytest.raises(NotDeliveredError) as refusal:
        check(httpx.Response(status, headers={"retry-after": retry_after}))
    return refusal.value.rest_s


@pytest.mark.parametrize(
    ("status", "retry_after", "expected"),
    [
        (429, "120", 120),
        (500, "120", 120),
        (503, "9" * 400, 3600),
        (503, "Mon, 01 Jan 2001 00:00:00 GMT", 0),
        (503, "soon", 0),
        (500, "-1", None),
        (500, "nan", None),
        (410, "", None),
    ],
)
def test_retry_after_is_heeded_up_to_an_hour_and_nonsense_ignored(status, retry_after, expected):
    assert rest_s(status, retry_after) == expected


def test_retry_after_may_be_a_date():
    assert 540 < rest_s(503, formatdate(time.time() + 600, usegmt=True)) <= 600


def test_pauses_double_up_to_a_minute():
    backoff = Backoff(Timing())
    for longest in (1, 2, 4, 8, 16, 32, 60, 60):
        assert 0.8 * longest <= backoff.next_s() <= longest
