from zoneinfo import ZoneInfo

import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.scalars import as_number
from comsat_adapters.formats.times import as_time, as_typed_time

SEVEN_UTC = 1_896_073_200  # 31 January 2030


@pytest.mark.parametrize(
    "spelling",
    [
        "1896073200",
        "2030-01-31T07:00:00Z",
        "2030-01-31t07:00:00z",
        "2030-01-31T07:00:00.000000000Z",
        "2030-01-31 08:00+0100",
        "2030-01-31 08:00:00 +01:00",
        "2030-01-31T12:30:00+05:30",
        "20300131T070000Z",
        "31/01/2030 07:00Z",
        "1/31/2030 7:00 AM UTC",
        "2030/1/31 7:00 UTC",
        "31.01.2030 08:00 GMT+1",
        "31 Jan 2030T08:00:00+01:00",
        "Thu, 31 Jan 2030 07:00:00 GMT",
        "January 30, 2030 11:00 PM -08:00",
    ],
)
def test_spellings_of_one_moment(spelling):
    assert as_time(spelling) == SEVEN_UTC


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("2030-01-31T08:00:00", "has no offset"),
        ("31 Jan 2030 08:00", "has no offset"),
        ("2030-01-31", "has no time of day"),
        ("01/02/2030 08:00Z", "day or the month first"),
        ("2030-01-31 08:00 CST", "must be seconds, or a date and time as in"),
        ("2030-02-31T08:00Z", "must be seconds"),
        ("2030-01-31 08:00 +99:00", "must be seconds"),
        ("08:00", "must be seconds"),
    ],
)
def test_an_uncertain_moment_is_refused_with_the_cause(spelling, cause):
    with pytest.raises(InvalidInputError, match=cause):
        as_time(spelling)


BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("spelling", "seconds"),
    [
        ("2030-01-31 08:00", SEVEN_UTC),
        ("31.01.2030 8:00", SEVEN_UTC),
        ("2030-01-31 07:00Z", SEVEN_UTC),
        ("2030-07-31 09:00", SEVEN_UTC + 181 * 86_400),
    ],
)
def test_a_time_with_no_offset_is_in_the_zone(spelling, seconds):
    assert as_time(spelling, BERLIN) == seconds


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("2030-03-31 02:30", "does not exist in Europe/Berlin: a clock change skips"),
        ("2030-10-27 02:30", r"repeats that hour; write \S+02:30:00\+02:00 or \S+02:30:00\+01:00"),
        ("2030-01-31", "has no time of day"),
        ("0830", "looks like a clock time.* or 830 if seconds are meant"),
        ("08.30", "looks like a clock time"),
        ("083000", "looks like a clock time"),
        (20300131, r"looks like a date.* or 20300131\.0 if seconds are meant"),
        ("203001310830", "looks like a date"),
    ],
)
def test_a_typed_time_that_could_mislead_is_refused(spelling, cause):
    with pytest.raises(InvalidInputError, match=cause):
        as_typed_time(spelling, BERLIN)


@pytest.mark.parametrize("spelling", ["830", "0", "0.30", "20300131.0", "20301331", "2030013108"])
def test_other_typed_numbers_are_seconds(spelling):
    assert as_typed_time(spelling) == float(spelling)


@pytest.mark.parametrize(
    ("spelling", "number"),
    [
        (" 12.5 ", 12.5),
        ("12,5", 12.5),
        ("0,125", 0.125),
        ("010", 10),
        ("1.5E+03", 1500),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1\u00a0234", 1234),
        ("1_000", 1000),
        ("\u22123", -3),
    ],
)
def test_spellings_of_numbers(spelling, number):
    assert as_number(spelling) == number


@pytest.mark.parametrize("value", ["1,234", "1,2,3", "12 m", "nan", "1e999", "0x10", "", True, [1]])
def test_what_is_not_plainly_a_number_is_refused(value):
    with pytest.raises(InvalidInputError):
        as_number(value)
