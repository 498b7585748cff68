"""Small netCDF-4 files, and their values by our reader and by the library."""

import netCDF4
import numpy as np

from ipf2.formats.hdf5.reader import ProductFile
from ipf2.storage.finding import Source
from ipf2.storage.netcdf import IsolatedProduct

VALUES = np.random.default_rng(1).integers(0, 100, (900, 5))


def written(path, kind="i4", variables=1, attributes=1, records=None, **encoding):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("time", records), dataset.createDimension("bin", 5)
        dataset.setncatts({f"global_{n}": f"text {n}" * n for n in range(attributes)} | {"long": "ab" * 9000})
        dataset.setncattr_string("on_the_heap", "µ")
        dataset.createVariable("time", "f8", ("time",))[:] = np.arange(900)
        for n in range(variables):
            variable = dataset.createVariable(f"v{n}", kind, ("time", "bin"), **encoding)
            variable.setncatts({f"label_{n}": np.arange(n + 2, dtype="f4") for n in range(attributes)} | {"gone": 1})
            variable[:] = VALUES
            variable.delncattr("gone")
    return path


def loaded(path, names):
    """As a job reads them."""
    with Source(path).opened() as content, IsolatedProduct(path) as library:
        return ProductFile(content, library).load(names, 10**8)


def assert_same(path, direct=False):
    """With `direct`, our reader has no library to give way to."""
    with Source(path).opened() as content, IsolatedProduct(path) as library, netCDF4.Dataset(path) as expected:
        expected.set_auto_maskandscale(False)
        file = ProductFile(content, None if direct else library)
        found = file.load([*expected.variables, *expected.dimensions, "absent"], 10**8)
        assert found.keys() == expected.variables.keys()
        np.testing.assert_equal(expected.__dict__, {name: file.attributes()[name] for name in expected.ncattrs()})
        for name, (variable, values) in found.items():
            assert variable.dimensions == expected[name].dimensions
            assert values.dtype == expected[name].dtype.newbyteorder("=")
            np.testing.assert_array_equal(values, expected[name][:])
            np.testing.assert_equal(
                expected[name].__dict__, {key: variable.attributes[key] for key in expected[name].ncattrs()}
            )
