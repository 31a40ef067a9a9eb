import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.scalars import as_number, as_time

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
        ("2030-01-31", "has no offset"),
        ("01/02/2030 08:00Z", "day or the month first"),
        ("2030-01-31 08:00 CST", "must be seconds, or a date and time with an offset"),
        ("2030-02-31T08:00Z", "must be seconds"),
        ("2030-01-31 08:00 +99:00", "must be seconds"),
        ("08:00", "must be seconds"),
    ],
)
def test_an_uncertain_moment_is_refused_with_the_cause(spelling, cause):
    with pytest.raises(InvalidInputError, match=cause):
        as_time(spelling)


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
