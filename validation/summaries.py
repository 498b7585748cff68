"""The tables that open docs/validation.md and the README. Their figures are copied from the studies' own tables."""

from pathlib import Path

from validation.pages import Rows, read_tables, write_table

# `{study[label]}` stands for the figure with that label.
_ERRORS = [
    ("Quantity", "Random error of one value", "Systematic error", "That rests on"),
    (
        "[Sea height, LRM](validation/water.md#open-water-in-lrm)",
        "{ocean[One pass: 20 Hz noise]} in 2 m waves",
        "{short_pass[LRM sea, error of the height, median]} in 2 m waves",
        "the noise of one real pass; a simulated sea",
    ),
    (
        "[Sea height, SAR](validation/water.md#seas-of-1-to-8-m)",
        "from {bering_sea[20 Hz noise by default]} in 1 m waves to {default_seas[SAR, 8 m: robust s.d.]} in 8 m waves",
        "{default_seas[SAR, 8 m: mean error of the valid heights]} in 8 m waves",
        "one real pass and simulated seas, to both of which the fit's weights are tuned",
    ),
    (
        "[Sea height, SARin](validation/water.md#seas-of-1-to-8-m)",
        "from {default_seas[SARin, 2 m: robust s.d.]} in 2 m waves to "
        "{default_seas[SARin, 8 m: robust s.d.]} in 8 m waves",
        "{default_seas[SARin, 8 m: mean error of the valid heights]} in 8 m waves",
        "simulation alone",
    ),
    (
        "[Wave height, LRM](validation/water.md#open-water-in-lrm)",
        "{ocean[Significant wave height, 20 Hz noise]} in 2 m waves",
        "waves of 2 m are measured as {short_pass[Significant wave height of a 2 m sea, median]}",
        "the noise of one real pass; a simulated sea",
    ),
    (
        "[Lake height, LRM](validation/water.md#lakes)",
        "{lake[20 Hz noise]}",
        "{simulated_lakes[LRM, mirror]} on a mirror, and {simulated_lakes[LRM, windy]} in wind; "
        "that of ice on a lake is unknown",
        "the noise of one real crossing; simulated lakes",
    ),
    (
        "[Lead height, SAR](validation/sea-ice.md#sea-level)",
        "{sea_ice[Scatter of the leads]}",
        "{short_pass[SAR lead, error of the height, median]}",
        "the scatter on one real pass; simulated leads",
    ),
    (
        "[Radar freeboard](validation/sea-ice.md#freeboard)",
        "{short_pass[Freeboard, robust s.d.]}",
        "{rough_floes[0 m, `default`]} to {rough_floes[0.3 m, `default`]}; "
        "**{rough_floes[0 m, `sea-ice`]} to {rough_floes[0.3 m, `sea-ice`]} with `sea-ice`**; "
        "{rough_floes[0 m, `sea-ice-physical`]} to {rough_floes[0.3 m, `sea-ice-physical`]} with `sea-ice-physical`; "
        "that of snow is unknown",
        "simulation alone, of smooth to rough floes without snow",
    ),
    (
        "[Sea-ice thickness](validation/sea-ice.md#thickness)",
        "stated as {thickness_limits[Their stated error, median]}, with the snow and the densities",
        "about ten times that of the freeboard, plus that of the snow depth",
        "the equations alone",
    ),
    (
        "[Land ice, LRM](validation/simulated-pass.md)",
        "{short_pass[LRM land ice, robust s.d.]} on smooth ice. Real heights scatter by "
        "{greenland[The same, robust s.d.]} about ESA's, which use another slope model",
        "**{short_pass[LRM land ice, error of the height, median]}**; that of penetration into snow is unknown",
        "simulation; ESA's L2 of one real pass",
    ),
    (
        "[The same on rough ground](validation/land-ice.md#rough-ground)",
        "a median size of {relocation[Venable, slope: all heights, median size]} to "
        "{relocation[East Greenland, slope: all heights, median size]}, but few of these heights are valid",
        "counted in that figure",
        "simulation alone, over two real DEMs",
    ),
    (
        "[Land ice, SARin](validation/simulated-pass.md)",
        "{short_pass[SARin land ice, robust s.d.]} on smooth ice. Real heights scatter by "
        "{rebuilt_land[Those less the plane, robust scatter]} about [cryoswath's](validation/sarin.md)",
        "{short_pass[SARin land ice, error of the height, median]}; that of penetration into snow is unknown",
        "simulation; one rebuilt pass; the geometry, on ESA's L2 of one real pass",
    ),
    (
        "[Land ice, swath](validation/swath.md)",
        "from {swath_slopes[1°: robust s.d.]} on a slope of 1° to {swath_slopes[0.25°: robust s.d.]} on one of 0.25°. "
        "Real points state {rebuilt_swath[Their stated error, median]}",
        "{swath_slopes[1°: error, median]} at 1°, and **{swath_slopes[0.25°: error, median]} at 0.25°**; "
        "that of penetration into snow, and that of the roll, are unknown",
        "simulation; one rebuilt pass, against cryoswath",
    ),
    (
        "[Land ice, SAR, with `land-ice`](validation/land-ice.md#even-slopes)",
        "a median size of {sar_slopes[`land-ice`: height error, median size]} on even slopes",
        "counted in that figure",
        "simulation alone",
    ),
    (
        "[The mean of a grid's cell](validation/cell-errors.md)",
        "stated in the grid",
        "stated in the grid. Together they cover {covered_cells[`default`, 3 cm planted, `radar_freeboard`]} of cells "
        "of freeboard, and {covered_cells[`sea-ice`, 3 cm planted, `radar_freeboard`]} with `sea-ice`",
        "simulated passes; halves of one real pass",
    ),
    (
        "[The rate of elevation change in a cell](validation/elevation-change.md)",
        "stated in the file. It covers {simulated_rates[-0.2 m/yr: within one sigma]} of simulated cells at −0.2 m/yr, "
        "and {simulated_rates[-3 m/yr: within one sigma]} at −3 m/yr",
        "{simulated_rates[-3 m/yr: mean error]} at −3 m/yr; that of a changing penetration into snow is unknown",
        "simulation; halves of ten years of real passes",
    ),
    ("Wind speed, and the sea-state bias", "unknown", "unknown", "published formulas alone"),
]
_HEADLINES = [
    ("Figure", "Measured"),
    (
        "Range in LRM against ESA's",
        "within 1 mm on {greenland[OCOG range within 1 mm]} of good records with OCOG; within 5 mm on "
        "{lrm_fits[Ocean fit: range within 5 mm]} and {lrm_fits[Ice fit: range within 5 mm]} with ESA's two fits",
    ),
    (
        "Range in SAR against ESA's",
        "within 2 mm on {sea_ice[Diffuse range within 2 mm]} of diffuse echoes, such as a floe's; "
        "within 5 mm on {sea_ice[Lead range within 5 mm]} of leads",
    ),
    (
        "Noise of single heights over open ocean, in waves of 1 to 2 m",
        "{ocean[One pass: 20 Hz noise]} in LRM and {bering_sea[20 Hz noise by default]} in SAR; "
        "{ocean[Two passes: 20 Hz noise]} and {bering_sea[With `ocean`]} with `--config ocean`",
    ),
    (
        "Ten years of change over two lakes under the ice, against the published series",
        "correlations of {lakes_under_ice[Conway, EASE2: correlation]} and "
        "{lakes_under_ice[Mac1, EASE2: correlation]}; {lakes_under_ice[Conway, EASE2: r.m.s. difference]} and "
        "{lakes_under_ice[Mac1, EASE2: r.m.s. difference]} r.m.s.",
    ),
    (
        "An orbit of 127 000 echoes, netCDF L1b to 35 L2 and a GDR, on two cores",
        "{netcdf_orbit[Time]} and {netcdf_orbit[Peak memory of all its processes]}; "
        "xarray takes {netcdf_orbit[Only loading the L1b with `xarray.load_dataset`]} only to load the L1b",
    ),
]


def summaries() -> dict[str, Rows]:
    """As the studies' tables now stand in the pages."""
    figures = {name: {row[0]: row[1] for row in rows} for name, rows in read_tables().items()}
    templates = {"errors": _ERRORS, "headlines": _HEADLINES}
    try:
        return {name: [tuple(c.format(**figures) for c in row) for row in rows] for name, rows in templates.items()}
    except KeyError as error:
        raise SystemExit(f"a summary quotes {error}, which no table has; mend {Path(__file__).name}") from None


def write_summaries() -> None:
    for name, rows in summaries().items():
        write_table(name, rows)
