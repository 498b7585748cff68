"""The tables that open docs/validation.md and the README. Their figures are copied from the studies' own tables."""

from pathlib import Path

from validation.pages import Rows, read_tables, write_table

# `{study[label]}` stands for the figure with that label.
_ERRORS = [
    ("Quantity", "Random error of one value", "Systematic error", "Evidence"),
    (
        "[Sea surface height, LRM](validation/water.md#open-water-in-lrm)",
        "{ocean[Default: 20 Hz height noise]} at an SWH of 2 m",
        "{short_pass[LRM sea: height error, median]} at an SWH of 2 m",
        "the noise of one real pass; a simulated sea",
    ),
    (
        "[Sea surface height, SAR](validation/water.md#seas-of-1-to-8-m)",
        "from {bering_sea[Default: 20 Hz height noise]} at an SWH of 1 m to "
        "{default_seas[SAR, SWH 8 m: height error, NMAD]} at 8 m",
        "{default_seas[SAR, SWH 8 m: height error, mean]} at an SWH of 8 m",
        "one real pass and simulated seas; the fit's weights were tuned on this same data",
    ),
    (
        "[Sea surface height, SARin](validation/water.md#seas-of-1-to-8-m)",
        "from {default_seas[SARin, SWH 2 m: height error, NMAD]} at an SWH of 2 m to "
        "{default_seas[SARin, SWH 8 m: height error, NMAD]} at 8 m",
        "{default_seas[SARin, SWH 8 m: height error, mean]} at an SWH of 8 m",
        "simulation only",
    ),
    (
        "[SWH, LRM](validation/water.md#open-water-in-lrm)",
        "{ocean[SWH, 20 Hz noise]} at an SWH of 2 m",
        "an SWH of 2 m is measured as {short_pass[SWH of a 2 m sea, median]}",
        "the noise of one real pass; a simulated sea",
    ),
    (
        "[Lake height, LRM](validation/water.md#lakes)",
        "{lake[20 Hz height noise]}",
        "{simulated_lakes[LRM, specular lake]} on a specular lake, and {simulated_lakes[LRM, windy lake]} in wind; "
        "unknown on lake ice",
        "the noise of one real crossing; simulated lakes",
    ),
    (
        "[Lead height, SAR](validation/sea-ice.md#sea-level)",
        "{sea_ice[Noise of the lead heights]}",
        "{short_pass[SAR lead: height error, median]}",
        "the noise of one real pass; simulated leads",
    ),
    (
        "[Radar freeboard](validation/sea-ice.md#freeboard)",
        "{short_pass[Freeboard error, NMAD]}",
        "{rough_floes[Roughness 0 m, `default`]} to {rough_floes[Roughness 0.3 m, `default`]}; "
        "**{rough_floes[Roughness 0 m, `sea-ice`]} to {rough_floes[Roughness 0.3 m, `sea-ice`]} with `sea-ice`**; "
        "{rough_floes[Roughness 0 m, `sea-ice-physical`]} to {rough_floes[Roughness 0.3 m, `sea-ice-physical`]} "
        "with `sea-ice-physical`; the effect of snow is unknown",
        "simulation only, of smooth to rough floes without snow",
    ),
    (
        "[Sea-ice thickness](validation/sea-ice.md#thickness)",
        "an uncertainty of {thickness_limits[Uncertainty of the valid thicknesses, median]}, "
        "which includes the snow and the densities",
        "about ten times that of the freeboard, plus that of the snow depth",
        "the equations only",
    ),
    (
        "[Land ice, LRM](validation/simulated-pass.md)",
        "{short_pass[LRM land ice: height error, NMAD]} on smooth ice. Real heights scatter by "
        "{greenland[Height minus ESA's, with slopes from a 3 km DEM, NMAD]} about ESA's, which use another slope model",
        "**{short_pass[LRM land ice: height error, median]}**; penetration into snow is unknown",
        "simulation; ESA's L2 of one real pass",
    ),
    (
        "[Land ice, LRM, on rough ground](validation/land-ice.md#rough-ground)",
        "not separable from the systematic error",
        "**a median absolute error of {relocation[Venable, slope: error of all heights, median absolute value]} to "
        "{relocation[East Greenland, slope: error of all heights, median absolute value]}**, "
        "but few of these heights are valid",
        "simulation only, over two real DEMs",
    ),
    (
        "[Land ice, SARin](validation/simulated-pass.md)",
        "{short_pass[SARin land ice: height error, NMAD]} on smooth ice. Real heights scatter by "
        "{rebuilt_land[Valid height minus the plane, NMAD]} about [cryoswath's](validation/sarin.md)",
        "{short_pass[SARin land ice: height error, median]}; penetration into snow is unknown",
        "simulation; one rebuilt pass; for the geometry, ESA's L2 of one real pass",
    ),
    (
        "[Land ice, swath](validation/swath.md)",
        "from {swath_slopes[1°: height error, NMAD]} on a slope of 1° to {swath_slopes[0.25°: height error, NMAD]} "
        "on 0.25°. Real points have an uncertainty of {rebuilt_swath[Uncertainty of the valid points, median]}",
        "{swath_slopes[1°: height error, median]} at 1°, and **{swath_slopes[0.25°: height error, median]} at 0.25°**; "
        "penetration into snow and the roll bias are unknown",
        "simulation; one rebuilt pass, against cryoswath",
    ),
    (
        "[Land ice, SAR, with `land-ice`](validation/land-ice.md#even-slopes)",
        "a median absolute error of {sar_slopes[`land-ice`: height error, median absolute value]} on uniform slopes",
        "included in that figure",
        "simulation only",
    ),
    (
        "[A cell mean in a gridded product](validation/cell-errors.md)",
        "given in the product",
        "given in the product. With both, "
        "{covered_cells[`default`, lead offsets of 3 cm: errors of `radar_freeboard` within one sigma]} of freeboard "
        "errors are within one sigma; "
        "{covered_cells[`sea-ice`, lead offsets of 3 cm: errors of `radar_freeboard` within one sigma]} "
        "with `sea-ice`",
        "simulated passes; halves of one real pass",
    ),
    (
        "[dh/dt in a cell](validation/elevation-change.md)",
        "given in the product; {simulated_rates[Thinning of 0.2 m/yr: errors within one sigma]} of errors are within "
        "it at −0.2 m/yr, and {simulated_rates[Thinning of 3 m/yr: errors within one sigma]} at −3 m/yr",
        "{simulated_rates[Thinning of 3 m/yr: error, mean]} at −3 m/yr; changes in penetration are unknown",
        "simulation; halves of ten years of real passes",
    ),
    ("Wind speed and sea-state bias", "unknown", "unknown", "published formulas only"),
]
_HEADLINES = [
    ("Figure", "Measured"),
    (
        "Range in LRM against ESA's",
        "within 1 mm on {greenland[OCOG ranges within 1 mm]} of unflagged records with OCOG; within 5 mm on "
        "{lrm_fits[Ocean fit: ranges within 5 mm]} and {lrm_fits[Ice fit: ranges within 5 mm]} with ESA's two fits",
    ),
    (
        "Range in SAR against ESA's",
        "within 2 mm on {sea_ice[Ranges of diffuse waveforms within 2 mm]} of diffuse waveforms, such as a floe's; "
        "within 5 mm on {sea_ice[Ranges of leads within 5 mm]} of leads",
    ),
    (
        "Noise of 20 Hz heights over the open ocean, in waves of 1 to 2 m",
        "{ocean[Default: 20 Hz height noise]} in LRM and {bering_sea[Default: 20 Hz height noise]} in SAR; "
        "{ocean[`ocean`: 20 Hz height noise]} and {bering_sea[`ocean`: 20 Hz height noise]} with `--config ocean`",
    ),
    (
        "Ten years of elevation change over two subglacial lakes, against the published series",
        "correlations of {lakes_under_ice[Conway, EASE2: correlation]} and "
        "{lakes_under_ice[Mac1, EASE2: correlation]}; r.m.s. differences of "
        "{lakes_under_ice[Conway, EASE2: r.m.s. difference]} and {lakes_under_ice[Mac1, EASE2: r.m.s. difference]}",
    ),
    (
        "An orbit of 127 000 waveforms, from netCDF L1b to 35 L2 and a GDR, on two cores",
        "{netcdf_orbit[Time]} and {netcdf_orbit[Peak memory of all processes]}; "
        "xarray takes {netcdf_orbit[Time for `xarray.load_dataset` just to load the L1b]} just to load the L1b",
    ),
]


def summaries() -> dict[str, Rows]:
    """Return the summary tables, filled from the studies' tables in the manual."""
    figures = {name: {row[0]: row[1] for row in rows} for name, rows in read_tables().items()}
    templates = {"errors": _ERRORS, "headlines": _HEADLINES}
    try:
        return {name: [tuple(c.format(**figures) for c in row) for row in rows] for name, rows in templates.items()}
    except KeyError as error:
        raise SystemExit(f"a summary quotes {error}, which no table has; correct {Path(__file__).name}") from None


def write_summaries() -> None:
    for name, rows in summaries().items():
        write_table(name, rows)
