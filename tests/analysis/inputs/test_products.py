from pathlib import Path

import numpy as np

import ipf2
from ipf2.analysis.inputs.products import ProductInputs, valid_points
from ipf2.analysis.inputs.values import ErrorParts, Values
from ipf2.core.flags import Confidence
from ipf2.products.selection import EVERYTHING, Selection
from tests.support import l1b


def heights(track):
    return [("height", Values(track.height, track.height_valid, ErrorParts(track.height_uncertainty, 0.0, 0.0)))]


def streamed(selection=EVERYTHING):
    inputs = ProductInputs(["out", "binary/*.DBL"], selection, ipf2.load_config())
    return inputs, list(valid_points(inputs, ["height", "height_valid", "height_uncertainty"], heights))


def times(batches):
    return np.sort(np.concatenate([points.time for batch in batches for points in batch.points]))


def test_each_valid_measurement_comes_once_and_none_after_its_time_was_called_complete():
    spoiled = l1b.changed(l1b.echoes(start=1210), slice(5), confidence=Confidence.DEGRADED)
    given = [l1b.echoes(), spoiled, l1b.echoes(start=1220)]
    paths = list(map(l1b.saved, given))
    ipf2.process_files(paths, "out", gdr=True)
    ipf2.process_files(paths, "binary", format="iodd")
    Path("out/broken.nc").write_text("not a product")
    expected = np.concatenate([given[0].time, given[1].time[5:], given[2].time])

    inputs, batches = streamed()
    assert len(batches) == 7 and [Path(error.source).name for error in inputs.failures] == ["broken.nc"]
    np.testing.assert_allclose(times(batches), expected, rtol=0, atol=2e-6)
    assert all(np.isfinite(points.values.errors.noise).all() for batch in batches for points in batch.points)
    for number, batch in enumerate(batches[:-1]):
        assert times(batches[number + 1 :])[0] >= batch.complete_before

    _, batches = streamed(Selection(start=expected[50] - 0.01))
    np.testing.assert_allclose(times(batches), expected[50:], rtol=0, atol=2e-6)
