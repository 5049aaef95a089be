import json
import logging
import sys

import pytest

from voltwatch.logs import JsonFormatter, TextFormatter

FORGERY = 'north" by=admin\n2026-03-23T10:15:00Z error \x1b[2J\u2028forged'


def record(message="feeder deleted", **fields):
    return logging.makeLogRecord({"msg": message, "levelname": "INFO", "name": "voltwatch", **fields})


def test_text_is_a_message_and_then_its_fields():
    line = TextFormatter().format(record(feeder="north", by="Ann Lee", seconds=1.5))
    assert line.endswith(' info    feeder deleted feeder=north by="Ann Lee" seconds=1.5')


def test_json_keeps_its_own_keys_and_stays_valid():
    line = JsonFormatter().format(record(feeder=FORGERY, level="forged", ratio=float("inf")))
    logged = json.loads(line, parse_constant=pytest.fail)
    assert logged.items() >= {"message": "feeder deleted", "level": "info", "feeder": FORGERY}.items()


@pytest.mark.parametrize("formatter", [TextFormatter(), JsonFormatter()], ids=["text", "json"])
class TestEitherForm:
    def test_a_record_is_one_printable_line_whatever_it_holds(self, formatter):
        try:
            raise ValueError(FORGERY)
        except ValueError:
            line = formatter.format(record(FORGERY, feeder=FORGERY, exc_info=sys.exc_info()))
        assert line.isprintable()
        assert "ValueError" in line

    @pytest.mark.parametrize("url", ["rediss://ann:s3c@ret@db:6380/0", "unix:///run/db?password=s3c@ret"])
    def test_a_password_in_a_url_is_hidden(self, formatter, url):
        line = formatter.format(record(f"cannot reach {url}", cause=ValueError(url)))
        assert "s3c" not in line
        assert line.count("db") == 2
