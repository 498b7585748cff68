"""The real products and auxiliary data, and readers of ESA's values that use no code of ipf2."""

import os
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Floats

DATA = Path(os.environ.get("IPF2_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")

GREENLAND = DATA / "l1b/CS_LTA__SIR_LRM_1B_20200930T235609_20200930T235758_E001.nc"
BARENTS = DATA / "l1b/CS_OFFL_SIR_LRM_1B_20221214T020321_20221214T020524_E001.nc"
ANTARCTICA = DATA / "l1b/CS_LTA__SIR_LRM_1B_20190504T122726_20190504T123244_E001.nc"
SAHARA = DATA / "l1b/CS_OFFL_SIR_LRM_1B_20200930T191158_20200930T191302_D001.nc"
BASELINE_B = DATA / "l1b/CS_LTA__SIR_LRM_1B_20110209T200819_20110209T201224_B001.DBL"
SAR_2014 = DATA / "l1b/CS_LTA__SIR_SAR_1B_20141118T092303_20141118T092355_D001.nc"
SAR_2016 = DATA / "l1b/CS_OFFL_SIR_SAR_1B_20160401T003925_20160401T003957_C001.DBL"
L1B = (GREENLAND, BARENTS, ANTARCTICA, SAHARA, BASELINE_B, SAR_2014, SAR_2016)

BERING = DATA / "sar-ocean/CS_TEST_SIR_SAR_1B_20170401T000352_20170401T000544_C001.DBL"
BERING_SIC = DATA / "sar-ocean/nt_20170401_f18_nrt_n.bin"
BERING_SAMPY = DATA / "sar-ocean/sampy_results.csv"  # our run of SAMPy on that pass

REBUILT_SARIN = DATA / "sarin-rebuilt/CS_TEST_SIR_SIN_1B_20220521T110835_20220521T110901_E001.nc"
REBUILT_DEM = DATA / "sarin-rebuilt/dem_300m.tif"
REBUILT_POINTS = DATA / "sarin-rebuilt/cryoswath_points.csv.gz"
REBUILT_FIRST_ON_LAND = 131  # the record; its surface mask calls the sea before that land ice too

GREENLAND_L2 = DATA / "esa-l2/CS_LTA__SIR_LRMI2__20200930T235609_20200930T235758_E001.nc"
SAR_2016_L2 = DATA / "esa-l2/CS_OFFL_SIR_SARI2__20160401T003925_20160401T003957_C001.DBL"
SAR_2019_L2 = DATA / "esa-l2/CS_LTA__SIR_SAR_2__20191005T151255_20191005T151621_E001.nc"
SARIN_L2 = DATA / "esa-l2/CS_OFFL_SIR_SINI2__20190504T122546_20190504T122726_D001.nc"
SARIN_ECHOES = DATA / "sarin-echoes/CS_OFFL_SIR_SIN_1B_20221214T015253_20221214T015406_E001.wfm"

NORTHERN_ICE = DATA / "sic/nt_20160315_f17_nrt_n.bin"
BASINS = DATA / "regions/ANT_Basins_IMBIE2_v1.6.zip"
LAKES_UNDER_ICE = DATA / "lakes-under-ice"  # Siegfried and Fricker 2021: NAME.csv.gz, NAME.geojson, NAME_published.csv
SMALL_TABLES = DATA / "tables"  # each starts on 2019-07-19 at 13:05 UTC, at 3250 m
CRYO_TEMPO = DATA / "cryo-tempo/CS_OFFL_SIR_TDP_LI_GREENL_20150131T182746_20150131T183002_07_00423_C001.nc"
ATL06 = DATA / "icesat-2/processed_ATL06_20181015100401_02560110_003_01.h5"

SENTINEL_6 = DATA / "other-altimeters/sentinel6_2023.csv"  # 1 Hz sea heights, corrected and above WGS84

TIDE_MODELS = {"ocean_tide": DATA / "tides/ocean.json", "load_tide": DATA / "tides/load.json"}

GREENLAND_DEM = DATA / "dem/greenland_3km.tif"
ANTARCTIC_DEM = DATA / "dem/antarctica_9km.tif"
ROUGH_DEMS = {"East Greenland": DATA / "dem/east_greenland_100m.tif", "Venable": DATA / "dem/venable_rema_200m.tif"}
SAR_2016_GRIDS = {"sic": DATA / "sic/nt_201604_f17_v1.1_s.bin", "mss": DATA / "mss/southern_ocean_10km.nc"}
GREENLAND_MSS = DATA / "mss/greenland_sector_10km.nc"
NORTHERN_WINTERS = {
    "2016-03-15": NORTHERN_ICE,
    "2021-12-31": DATA / "sic/seaice_conc_daily_nh_20211231_f17_v04r00.nc",
}

# Offset and scale in the 664-byte Baseline C L2I record, from CODA's definition.
_L2I_FIELDS = {
    "height": (100, 1e-3),
    "sigma0": (112, 1e-2),
    "peakiness": (128, 1e-3),
    "correction": (132, 1e-3),
    "retracker_flags": (404, 1),
    "class": (444, 1),
}


def netcdf_columns(path: Path) -> dict[str, Floats]:
    """Read every variable, with 1 Hz values repeated over their block and `_20_ku` left off the names."""
    with netCDF4.Dataset(path) as dataset:
        block, columns = dataset["ind_meas_1hz_20_ku"][:], {}
        for name, variable in dataset.variables.items():
            values = np.ma.filled(variable[:].astype(float), np.nan)
            columns[name.removesuffix("_20_ku")] = values[block] if variable.dimensions == ("time_cor_01",) else values
    return columns


def l2i_columns(path: Path, records: int) -> dict[str, Floats]:
    """Read a few fields of a binary L2I, whose records end the file."""
    words = np.frombuffer(path.read_bytes()[-664 * records :], ">i4").reshape(records, -1)
    return {name: words[:, offset // 4] * scale for name, (offset, scale) in _L2I_FIELDS.items()}


def sarin_echoes() -> Floats:
    """Read real SARin waveforms of sea ice, cut to 128 bins."""
    return np.loadtxt(SARIN_ECHOES)[:, 5:]


@cache
def cryoswath_points() -> NDArray[np.void]:
    """Read the swath points from which the SARin L1b was rebuilt."""
    return np.genfromtxt(REBUILT_POINTS, delimiter=",", names=True, dtype=None)


def lake_points(name: str) -> dict[str, np.ndarray]:
    """Read ESA's heights around a subglacial lake."""
    rows = np.genfromtxt(LAKES_UNDER_ICE / f"{name}.csv.gz", delimiter=",", names=True, dtype=None)
    return {column: rows[column] for column in rows.dtype.names or ()}
