"""Convert a `Header` to and from netCDF global attributes, named as in ESA's Baseline E files."""

from typing import Any

from ipf2.core.header import MAP_TITLES, SLOPE_ROLES, Header, Reference
from ipf2.formats.headers.lines import ESA_SPECIFIC, L1B_SPECIFIC, MAIN, header_text, value_lines
from ipf2.formats.names import refuse_other_products, type_in_name

_LINES = {line.netcdf: line for line in value_lines(MAIN + L1B_SPECIFIC + ESA_SPECIFIC) if line.netcdf}
_ROLES = {  # the name of the data set descriptor for each attribute xref_<key>
    "cal1": "CALIBRATION_TYPE_1_FILE",
    "cal1_sarin": "SIR_COMPLEX_CAL1_SARIN",
    "cal2": "CALIBRATION_TYPE_2_FILE",
    "constants": "CONSTANTS_FILE",
    "dem": "DEM_MODEL_FILE",
    "dip_map": "MODIFIED_DIP_MAP_FILE",
    "earth_tide": "EARTH_TIDE_FILE",
    "geoid": "GEOID_FILE",
    "gim": "GPS_IONO_MAP",
    "iono_cor": "IONO_COEFFICENTS_FILE",  # as ESA spells it
    "mean_pressure": "MEAN_PRESSURE_FILE",
    "meteo": "METEO_GRID_DEF_FILE",
    "mog2d": "AUX_MOG2D",
    "mss": "MEAN_SEA_SURFACE_FILE",
    "ocean_tide": "OCEAN_TIDE_FILE",
    "odle": "ODLE_FILE",
    "orbit": "ORBIT_FILE",
    "orbit_scenario": "SCENARIO_FILE",
    "pconf": "PROC_CONFIG_PARAMS_FILE",
    "pole_location": "POLE_TIDE_FILE",
    **{f"s{n}_tide_{part}": f"S{n}_TIDE_{part.upper()}_MAP" for n in (1, 2) for part in ("amplitude", "phase")},
    **{f"s1s2_pressure_{hour:02}h": f"S1S2_PRESSURE_{hour:02}H_MAP" for hour in (0, 6, 12, 18)},
    "sai": "SAI_FILE",
    "sea_ice": "SEA_ICE_CONCENTRATION_FILE",
    "sea_ice_type": "SEA_ICE_TYPE_FILE",
    "siral_characterisation": "IPF_RA_DATABASE_FILE",
    "siral_l0": "SIRAL_LEVEL_0_FILE",
    "siral_l1b": "SIRAL_LEVEL_1B_FILE",
    "siral_l2": "SIRAL_LEVEL_2_FILE",
    "snow_depth": "SNOW_DEPTH_CLIMATE_FILE",
    "star_tracker_attref": "STAR_TRACKER_ATTREF_FILE",
    "surf_pressure": "SURFACE_PRESSURE_FILE",
    "surf_type": "SURFACE_TYPE_FILE",
    "tidal_load": "TIDAL_LOADING_FILE",
    "u_wind": "U_WIND_FILE",
    "uso": "DORIS_USO_DRIFT_FILE",
    "v_wind": "V_WIND_FILE",
    "wet_trop": "WET_TROPOSPHERE_FILE",
}
_SLOPE_KEY = "slope_model"  # ESA's one attribute for the models of both hemispheres
_KEYS = {role: key for key, role in _ROLES.items()} | dict.fromkeys(SLOPE_ROLES, _SLOPE_KEY)
_LONGEST_FILE_NAME = 255


def to_attributes(header: Header) -> dict[str, Any]:
    """Return ESA's global attributes, then ours: the full configuration, and a digest of each input."""
    attributes = {name: line.value.netcdf(getattr(header, line.name)) for name, line in _LINES.items()}
    xrefs: dict[str, list[str]] = {}
    digests = []
    for role, name, digest in header.references:
        key = _KEYS.get(role) or "".join(c if c.isalnum() else "_" for c in header_text(role, 28).lower())
        safe_name = header_text(name, _LONGEST_FILE_NAME).replace(",", "_")
        xrefs.setdefault(f"xref_{key}", []).append(safe_name)
        if digest:
            digests.append(f"{digest} {safe_name}")
    attributes |= {key: ",".join(names) for key, names in xrefs.items()}
    if slope_roles := [role for role, _, _ in header.references if role in (*SLOPE_ROLES, _SLOPE_KEY.upper())]:
        attributes["ipf2_slope_roles"] = " ".join(slope_roles)
    if header.first_pass_configuration:
        attributes["ipf2_first_pass_configuration"] = header.first_pass_configuration
    return attributes | {"ipf2_digests": "\n".join(digests), "ipf2_configuration": header.configuration}


def from_attributes(attributes: dict[str, Any], file_name: str) -> Header:
    """Return the header of a netCDF product, ESA's or ours."""
    if "product_name" not in attributes:
        for command in (name for name, title in MAP_TITLES.items() if str(attributes.get("title")) == title):
            advice = "`ipf2 plot` draws it, and xarray opens it"
            raise ValueError(f"it is a grid of `ipf2 {command}`, not an L1b or L2; {advice}")
        refuse_other_products(f"{file_name} {attributes.get('title', '')} {attributes.get('project', '')}")
        raise ValueError("not a CryoSat product: it has no attribute product_name")
    product_type = type_in_name(str(attributes["product_name"]).strip())
    values: dict[str, Any] = {}
    for name, line in _LINES.items():
        try:
            if name in attributes:
                values[line.name] = line.value.from_netcdf(attributes[name])
        except ValueError as error:
            raise ValueError(f"attribute {name}: {error}") from None

    digests: dict[str, list[str]] = {}
    for row in str(attributes.get("ipf2_digests", "")).splitlines():
        digest, _, named = row.partition(" ")
        digests.setdefault(named, []).append(digest)
    references = [
        Reference(_ROLES.get(key[5:], key[5:].upper()), name, digests[name].pop(0) if digests.get(name) else "")
        for key, names in attributes.items()
        if key.startswith("xref_")
        for name in filter(None, map(str.strip, str(names).split(",")))
    ]
    slope_roles = iter(str(attributes.get("ipf2_slope_roles", "")).split())
    references = [
        each._replace(role=next(slope_roles, each.role)) if each.role == _SLOPE_KEY.upper() else each
        for each in references
    ]
    return Header(
        product_type=product_type,
        references=tuple(references),
        configuration=str(attributes.get("ipf2_configuration", "")),
        first_pass_configuration=str(attributes.get("ipf2_first_pass_configuration", "")),
        **values,
    )
