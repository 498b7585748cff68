"""ipf2 against ESA's L2 of the same real L1b, and the noise of a real LRM pass over the ocean."""

from collections.abc import Iterator

import numpy as np
from pyproj import Geod

import ipf2
from ipf2.auxiliary.warren import warren_snow
from ipf2.chains.second_pass import second_pass
from ipf2.core.flags import Retracking, Surface, SurfaceClass, has
from ipf2.core.table import Floats
from ipf2.physics import geolocation
from ipf2.physics.geolocation import across_track_vector, angle_of_phase, off_nadir
from validation import data
from validation.figures import Figure, median, median_absolute, nmad, noise, within

_OVER_ICE = ("mod_dry_tropo_cor", "mod_wet_tropo_cor", "iono_cor_gim", "load_tide", "solid_earth_tide", "pole_tide")
_SAR_DIFFUSE_BIAS_M = 0.162  # ESA applies it from Baseline D on


def greenland() -> Iterator[Figure]:
    """ipf2 against ESA's L2: LRM over Greenland, 30 September 2020"""
    ours, esa = ipf2.process(data.GREENLAND, aux={"dem": data.GREENLAND_DEM}), data.netcdf_columns(data.GREENLAND_L2)
    flags = esa["flag_retracker"].astype(int)
    good = flags & 1 == 0
    yield within("OCOG ranges", 1e3 * (ours.slot_correction[:, 2] - esa["retracker_3_cor"])[good], 1, "mm", 99.9)
    yield within("OCOG backscatter", (ours.slot_sigma0[:, 2] - esa["sig0_3"])[good], 0.02, "dB", 99.9)
    yield within("Peakiness", ours.peakiness - esa["peakiness"], 0.005, "", 100)
    yield Figure(
        "Records on which OCOG fails or succeeds as ESA's does",
        100 * np.mean(np.isnan(ours.slot_correction[:, 2]) == ~good),
        "%",
        100,
    )

    heights = (ours.slot_height[:, 2] - esa["height_3"])[good]
    yield median("Height minus ESA's, with slopes from a 3 km DEM", heights, "m", 0.10)
    yield Figure("Height minus ESA's, with slopes from a 3 km DEM, NMAD", nmad(heights), "m", most=0.8)

    satellite, instrument = _satellite(esa), ipf2.load_config().instrument
    look = geolocation.Look(np.radians(esa["offset_attitude"]), np.radians(esa["offset_azimuth"]))
    doppler = geolocation.doppler_correction(satellite, geolocation.look_vector(satellite, look), instrument)
    range_m = ours.window_delay * 299_792_458 / 2 + ours.slot_correction[:, 2] + _corrections(esa)
    height = geolocation.height_along(satellite, look, range_m + doppler - ours.doppler)
    yield within("Heights computed with ESA's look angles", 1e3 * (height - esa["height_3"])[good], 2, "mm", 100)


def lrm_fits() -> Iterator[Figure]:
    """ipf2 against ESA's two LRM fits, on the same pass"""
    ours = ipf2.process(data.GREENLAND, "esa")
    esa = data.netcdf_columns(data.GREENLAND_L2)
    flags = esa["flag_retracker"].astype(int)
    for slot, name, fail_bit, least_alike in ((1, "Ocean fit", 4, 100), (2, "Ice fit", 2, 98)):
        correction, theirs_failed = ours.slot_correction[:, slot - 1], flags & fail_bit != 0
        both = np.isfinite(correction) & ~theirs_failed
        yield within(f"{name}: ranges", 1e3 * (correction - esa[f"retracker_{slot}_cor"])[both], 5, "mm", 97)
        sigma0 = (ours.slot_sigma0[:, slot - 1] - esa[f"sig0_{slot}"])[both]
        yield within(f"{name}: backscatter", sigma0, 0.02, "dB", 98)
        misfit = 1e6 * ours.slot_misfit[both, slot - 1] / esa[f"retracker_{slot}_quality"][both]
        yield within(f"{name}: misfit", 100 * (misfit - 1), 1, "%", 97)
        same = 100 * np.mean(np.isnan(correction) == theirs_failed)
        yield Figure(f"{name}: fails or succeeds as ESA's does", same, "%", least_alike)
    same = has(ours.retracking, Retracking.OUT_OF_RANGE) == (flags & 1024 != 0)
    yield Figure("Records with the same `out_of_range` flag", 100 * same.mean(), "%", 100)


def sea_ice() -> Iterator[Figure]:
    """ipf2 against ESA's L2: SAR over Antarctic sea ice, 1 April 2016"""
    ours = ipf2.process(data.SAR_2016, aux=data.SAR_2016_GRIDS)
    esa = data.l2i_columns(data.SAR_2016_L2, len(ours))
    lead, our_lead = esa["class"] == SurfaceClass.LEAD, ours.surface_class == SurfaceClass.LEAD
    diffuse = ~lead & (esa["retracker_flags"] == 0)
    correction, height = 1e3 * (ours.range_correction - esa["correction"]), 1e3 * (ours.height - esa["height"])
    yield within("Ranges of diffuse waveforms", correction[diffuse], 2, "mm", 99)
    yield within(
        "Heights of diffuse waveforms, without the range bias,",
        height[diffuse] + 1e3 * _SAR_DIFFUSE_BIAS_M,
        2,
        "mm",
        99,
    )
    yield within("Ranges of leads", correction[lead], 5, "mm", 90)
    yield median("Lead height minus ESA's", height[lead], "mm", 2)
    yield Figure("ESA's leads that ipf2 classes as leads", 100 * our_lead[lead].mean(), "%", 98)
    yield Figure("Records with the same class", 100 * np.mean(ours.surface_class == esa["class"]), "%")
    yield median_absolute("Backscatter minus ESA's", ours.sigma0 - esa["sigma0"], "dB", 0.1)
    uncertainty = np.median(ours.height_uncertainty[our_lead])
    yield Figure("Noise of the lead heights", 100 * (scatter := noise(ours.anomaly[our_lead])), "cm")
    yield Figure("Ratio of the leads' uncertainty to their noise", uncertainty / scatter, "", 0.75, 1.25)


def sar_as_esa() -> Iterator[Figure]:
    """ipf2 with `--config esa` against ESA's L2, on the same pass"""
    ours = ipf2.process(data.SAR_2016, "esa", aux=data.SAR_2016_GRIDS)
    esa = data.l2i_columns(data.SAR_2016_L2, len(ours))
    rejected = esa["retracker_flags"] != 0
    yield Figure("Waveforms that ESA rejects", rejected.sum(), "")
    yield Figure("Waveforms that only one processor rejects", (np.isnan(ours.height) != rejected).sum(), "", most=0)
    yield within("Heights", 1e3 * (ours.height - esa["height"])[~rejected], 5, "mm", 98)
    stored = np.round(ours.sigma0, 2)
    yield within("Backscatter", (stored - esa["sigma0"])[~rejected], 0.01, "dB", 98)


def sarin() -> Iterator[Figure]:
    """Single steps of ipf2 against ESA's L2I: SARin at the Antarctic margin, 4 May 2019"""
    esa, config = data.netcdf_columns(data.SARIN_L2), ipf2.load_config()
    satellite, ice = _satellite(esa), esa["surf_type"] == 2
    angle = angle_of_phase(esa["retracker_output_7"] * 1e-6, config.instrument, config.sarin)
    right = off_nadir(angle, esa["inter_base_vec"], config.sarin)
    direction = across_track_vector(satellite, right)
    point = geolocation.point_at_range(satellite, direction, esa["range_1"] + _corrections(esa))
    distance = Geod(ellps="WGS84").inv(point.longitude, point.latitude, esa["lon_poca"], esa["lat_poca"])[2]
    yield within("POCA positions", distance[ice], 1, "m", 99)
    yield within("Heights", 1e3 * (point.height - esa["height_1"])[ice], 5, "mm", 99)

    level = second_pass(ipf2.read_l2(data.SARIN_L2), [], config).sea_anomaly
    yield within(
        "Interpolated sea surface", 1e3 * (level - esa["ssha_interp"])[esa["flag_ssha_interp"] == 0], 2, "mm", 100
    )


def ocean() -> Iterator[Figure]:
    """LRM over the Barents Sea, 14 December 2022"""
    tracks = [ipf2.process(data.BARENTS, preset) for preset in ("default", "ocean")]
    one, two = (track.select(track.nadir_latitude > 70) for track in tracks)
    as_fitted = ipf2.process(data.BARENTS, settings={"lrm.point_target_correction": False})
    yield Figure("SWH, median", np.nanmedian(one.wave_height), "m")
    yield Figure("SWH, 20 Hz noise", noise(one.wave_height), "m")
    waves = as_fitted.wave_height[as_fitted.nadir_latitude > 70]
    yield Figure("SWH without the point target correction, median", np.nanmedian(waves), "m", 2.4, 2.8)
    for name, track, most in (("Default", one, 7.0), ("`ocean`", two, 4.3)):
        steps = 100 * np.diff(track.anomaly) / np.sqrt(2)
        yield Figure(f"{name}: 20 Hz height noise", nmad(steps), "cm", most=most, errors=steps, errors_unit="cm")
        uncertainty = 100 * np.nanmedian(track.height_uncertainty) / nmad(steps)
        yield Figure(f"{name}: ratio of uncertainty to noise", uncertainty, "", 0.75, 1.25)
    cfi = ipf2.process(data.BARENTS, "esa")
    cfi = cfi.select(cfi.nadir_latitude > 70)
    yield Figure("`ocean_cfi`: 20 Hz height noise", 100 * (scatter := noise(cfi.anomaly)), "cm")
    yield Figure(
        "`ocean_cfi`: ratio of uncertainty to noise", np.nanmedian(cfi.height_uncertainty) / scatter, "", 0.75, 1.25
    )
    yield Figure(
        "Height with `ocean` minus the default's, mean", 100 * np.nanmean(two.height - one.height), "cm", -2, 2
    )


def coast() -> Iterator[Figure]:
    """Validity flags where the Barents Sea pass meets the coast"""
    for preset in ("default", "ocean"):
        track = ipf2.process(data.BARENTS, preset)
        sea = track.select(track.surface == Surface.OCEAN)
        neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(sea.anomaly, 50, constant_values=np.nan), 101)
        far = np.abs(sea.anomaly - np.nanmedian(neighbours, axis=1)) > 0.5
        label = f"`{preset}`: outliers, over 0.5 m from the median of 100 neighbours"
        yield Figure(label, far.sum(), "")
        yield Figure(f"`{preset}`: outliers that are valid", (far & sea.height_valid).sum(), "", most=2)
        yield Figure(f"`{preset}`: highest valid SWH", track.valid("wave_height").wave_height.max(), "m", most=6)
        open_sea = track.select(track.nadir_latitude > 70)
        yield Figure(
            f"`{preset}`: open sea with a valid height and SWH",
            100 * np.mean(open_sea.height_valid & open_sea.wave_height_valid),
            "%",
            99,
        )


def snow() -> Iterator[Figure]:
    """Snow depth with `esa` against ESA's L2, 5 October 2019"""
    esa = data.netcdf_columns(data.SAR_2019_L2)
    depth = warren_snow(esa["time"], esa["lat_poca"], esa["lon_poca"], ipf2.load_config("esa").sea_ice).depth
    yield Figure("Records with a depth from ESA", 100 * np.isfinite(esa["snow_depth_01"]).mean(), "%")
    yield Figure("ESA's depth, median", 100 * np.nanmedian(esa["snow_depth_01"]), "cm")
    yield median("Depth minus ESA's", 100 * (depth - esa["snow_depth_01"]), "cm")
    yield Figure(
        "Depth minus ESA's, largest absolute value", 100 * np.nanmax(np.abs(depth - esa["snow_depth_01"])), "cm"
    )


def _satellite(esa: dict[str, Floats]) -> geolocation.Satellite:
    return geolocation.Satellite(esa["lat"], esa["lon"], esa["alt"], esa["sat_vel_vec"])


def _corrections(esa: dict[str, Floats]) -> Floats:
    return sum(esa[f"{name}_01"] for name in _OVER_ICE)


STUDIES = (greenland, lrm_fits, sea_ice, sar_as_esa, sarin, ocean, coast, snow)
