"""Spans of time as users write them."""

from datetime import date, datetime, timedelta, timezone

import pytest

from ipf2.core.errors import ConfigError
from ipf2.core.time import iso
from ipf2.products.selection import selection_of


@pytest.mark.parametrize(
    ("given", "first", "last"),
    [
        ("2020", "2020-01-01T00:00:00", "2020-12-31T23:59:59"),
        ("2020-02", "2020-02-01T00:00:00", "2020-02-29T23:59:59"),
        ("20161231", "2016-12-31T00:00:00", "2016-12-31T23:59:60"),
        (date(2020, 9, 30), "2020-09-30T00:00:00", "2020-09-30T23:59:59"),
        ("2020-09-30 23:56", "2020-09-30T23:56:00", "2020-09-30T23:56:00"),
        (datetime(2020, 1, 1, 2, tzinfo=timezone(timedelta(hours=2))), "2020-01-01T00:00:00", "2020-01-01T00:00:00"),
    ],
)
def test_a_period_is_included_whole(given, first, last):
    selection = selection_of(None, given, given)
    assert (iso(selection.start)[:19], iso(selection.stop)[:19]) == (first, last)


@pytest.mark.parametrize(
    ("start", "stop", "cause"),
    [("2020-13", None, "no such date"), (None, "30/9/2020", "give a UTC date"), ("2021", "2020", "ends before")],
)
def test_a_wrong_time_is_refused(start, stop, cause):
    with pytest.raises(ConfigError, match=cause):
        selection_of(None, start, stop)
