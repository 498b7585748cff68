"""A few of the trials of scripts/interrupt-trial."""

import signal

import pytest

from validation.interruptions import GOOD, STOPPED, VICTIMS, Trial


@pytest.fixture
def trial(here):
    return Trial(here)


def test_interrupts_of_a_call_leave_no_hang_worker_or_partial_product(trial):
    assert STOPPED in set(outcomes := list(trial.calls(15))) and set(outcomes) <= set(GOOD)


def test_signals_and_kills_leave_no_hang_process_or_partial_product(trial):
    blows = [(signal.SIGTERM, "job"), (signal.SIGINT, "group"), *((signal.SIGKILL, victim) for victim in VICTIMS)]
    assert set(trial.commands(blows)) <= set(GOOD)
