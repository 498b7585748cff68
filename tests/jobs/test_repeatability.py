"""The same job gives the same bytes."""

import pytest

from tests.support.running import contents, inputs_of, order


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_the_bytes_are_the_same_on_one_thread_or_many(cli, simulation, eight_cores, form):
    for threads in (1, 5):
        parameters = {"format": form, "threads": threads, "config": "ocean"}
        assert cli(order(inputs_of(simulation), "SIR_SAR_2B SIR_GDR_2B", parameters, folder=threads)).code == 0
    assert contents("1") == contents("5")
