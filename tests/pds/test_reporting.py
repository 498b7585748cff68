"""The scheduler's log."""

import re

import pytest

from tests.support.orders import LOG_LINE
from tests.support.running import order, tags


@pytest.mark.parametrize(("level", "shown"), [("DEBUG", "DIPW"), ("INFO", "IPW"), ("PROGRESS", "PW"), ("ERROR", "")])
@pytest.mark.parametrize("element", ["Stdout_Log_Level", "Logging_Level"])
def test_a_classic_level_is_a_threshold(cli, path, element, level, shown):
    ran = cli(order([path], "SIR_LRM_2_", conf=tags(**{element: level})))
    assert {re.fullmatch(LOG_LINE % "", line)[1] for line in ran.out.splitlines()} == set(shown)
    assert ran.err == ""
