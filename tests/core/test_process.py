"""A signal waits for the end of a step that it must not cut short."""

import signal

import pytest

from ipf2.core.process import undisturbed


def test_a_signal_is_put_off_until_the_outermost_block_has_ended():
    steps, before = [], signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), undisturbed():
            with undisturbed():
                signal.raise_signal(signal.SIGUSR1)
                steps.append("inner")
            steps.append("outer")
        assert steps == ["inner", "outer"] and signal.getsignal(signal.SIGUSR1) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGUSR1, before)
