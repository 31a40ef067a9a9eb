import base64
import json

import pytest

from comsat.model.events import JobCancelled, JobName
from comsat_adapters.formats import read_event
from comsat_adapters.formats.binary_events import from_http, from_kafka

HEADERS = {"ce_id": b"e1", "ce_source": b"/mes", "ce_type": b"job.cancelled", "trace": None}
DATA = b'{"job": "j1"}'
WHOLE = json.dumps(
    {"id": "own", "type": "job.cancelled", "time": 5, "data": {"job": "j1"}}
).encode()


def read(value, **headers):
    return read_event(from_kafka(value, (HEADERS | headers).items()), received_at=7)


@pytest.mark.parametrize("data", [DATA, b"\xef\xbb\xbf" + DATA + b"\r\n"])
def test_headers_give_the_envelope(data):
    assert read(data).event == JobCancelled("e1", 7, JobName("j1"), source="/mes")
    assert read(data, ce_time=b"1970-01-01T01:01:00+01:00").event.time == 60


def test_a_whole_event_is_left_as_it_is_whatever_its_headers():
    assert from_kafka(WHOLE, []) is WHOLE
    assert from_kafka(WHOLE, HEADERS.items()) is WHOLE


def test_so_is_one_whose_data_is_encoded():
    whole = {"id": "own", "type": "job.cancelled", "data_base64": base64.b64encode(DATA).decode()}
    assert read(json.dumps(whole).encode()).event == JobCancelled("own", 7, JobName("j1"))


def test_http_headers_are_percent_encoded_in_any_case():
    headers = [("Ce-Id", b"G%C3%B6teborg%201"), ("CE-TYPE", b"job.cancelled")]
    assert read_event(from_http(DATA, headers), 7).event.id == "Göteborg 1"


@pytest.mark.parametrize(
    ("header", "meant"),
    [(b'"e 1"', "e 1"), (rb'"a\"b\\%41"', 'a"b\\A'), (b"%22e%22", '"e"'), (b'"a" "b"', '"a" "b"')],
)
def test_http_headers_may_be_quoted(header, meant):
    headers = [("ce-id", header), ("ce-type", b'"job.cancelled"')]
    assert read_event(from_http(DATA, headers), 7).event.id == meant


@pytest.mark.parametrize(
    ("value", "headers", "words"),
    [
        (None, {}, "data"),
        (b"<job/>", {}, "data: "),
        (b"\xff", {}, "data: is not UTF-8 text"),
        (b'{"a":' * 100_000, {}, "limit"),
        (DATA + b', "type": "vehicle.stopped"', {}, "data"),
        (DATA, {"ce_type": None}, "`type` is missing"),
        (DATA, {"ce_time": b"\xff"}, "time"),
    ],
    ids=["empty", "XML", "binary", "deep", "more than data", "no type", "bad time"],
)
def test_what_is_wrong_is_rejected_under_the_events_id(value, headers, words):
    rejection = read(value, **headers)
    assert words in rejection.detail
    assert rejection.event == "e1"
