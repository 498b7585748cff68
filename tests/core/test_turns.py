import threading

from ipf2.core import turns


def entered_meanwhile():
    """Whether another thread gets a turn while this one stays where it is."""
    entered = threading.Event()

    def enter():
        with turns.in_turn():
            entered.set()

    threading.Thread(target=enter, daemon=True).start()
    return entered


def test_a_thread_waits_for_the_turn_until_its_holder_steps_aside(monkeypatch):
    monkeypatch.setattr(turns, "_PATIENCE_S", 60)
    with turns.in_turn():
        entered = entered_meanwhile()
        assert not entered.wait(0.1)
        with turns.aside():
            assert entered.wait(30)


def test_a_turn_that_is_never_given_up_blocks_nobody():
    with turns.in_turn():
        assert entered_meanwhile().wait(30)
