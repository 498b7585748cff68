"""Record how the inputs of an analysis were made, and detect those that should not be averaged together."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import yaml

from ipf2.auxiliary.kinds import CORRECTION_KINDS, DATED_KINDS, KINDS, L1B
from ipf2.configuration.stored import config_files_of, flatten_yaml, settings_of
from ipf2.core.flags import Mode
from ipf2.core.header import Header, Reference
from ipf2.core.time import MONTHS
from ipf2.settings.config import default_config
from ipf2.settings.presets import to_yaml

_THICKNESS = {"sea_ice_thickness"}
_UNDER_SNOW = {"ice_freeboard", *_THICKNESS}
_FLOES = {"radar_freeboard", *_UNDER_SNOW}
_SNOW = {"snow_depth", *_UNDER_SNOW}
_SLA = {"sea_level_anomaly"}
_SEA = {"wave_height", *_SLA}
_LAND, _LAKE = {"height_less_dem"}, {"lake_level"}
_MEASURED = _FLOES | _SEA | _LAND | _LAKE

# The quantities that a setting affects, by the start of its key. The first match counts; the default is `_MEASURED`.
_AFFECTED_BY_SETTING: dict[str, set[str]] = {
    r"product|uncertainty|sea_ice.thickness|lrm.(average|wind|ice_fit)|\w+.(esa_)?sigma0": set(),
    r"cell_errors|crossovers|change|corrections.(shelf_edge|flag_zero)": set(),
    r"sea_ice.(water|ice|multi_year)_density|validity.thickness": _THICKNESS,
    r"sea_ice.\w*snow_(density|delay)|validity.ice_freeboard": _UNDER_SNOW,
    r"sea_ice\.|auxiliary.grids.(snow|ice_type)": _SNOW,
    r"sea_surface|swell|validity.arctic_melt": _FLOES,
    r"lakes|\w+.lake_(retracker|fit_bias)": _LAKE,
    r"relocation|dem_check|(lrm|sarin).ice_|sarin.(resolve|unwrap)|validity.\w*(nadir|coherence)|.*_dem_": _LAND,
    r"swath|.*floating_ice|auxiliary.grids.(dem|slope|mask)": _LAND,
    r"lrm.(ocean_retracker|point_target|sea_state)|sar(in)?.ocean_retracker": _SEA | _LAKE,
    r"\w+.ocean_fit_bias": _SLA | _LAKE,
    r"open_sea|validity.\w*wave": _SEA,
    r"corrections.(lrm_ocean|open_sea)|\w+.ocean_bias|auxiliary.grids.mss": _SLA,
    r"sar(in)?.(discriminator|awi_rules|sea_ice|bins_before|\w+_stack)": _FLOES | _SEA,
    r"corrections.sar|sar.(lead_retracker|\w+_bias|follow)": _FLOES | _SLA,
    r"sarin.retracker": _LAND | _LAKE,
    r"corrections|sar.diffuse_retracker": _MEASURED - {"wave_height"},
    r"auxiliary": _MEASURED | _SNOW | {"sea_ice_concentration"},
}
_MODES_OF_SETTING = {
    r"sar.discriminator|corrections.open_sea": {Mode.SAR, Mode.SARIN},
    r"(corrections.)?lrm[._]": {Mode.LRM},
    r"(corrections.|open_sea.)?sar[._]": {Mode.SAR},
    r"(corrections.|open_sea.)?sarin[._]|swath": {Mode.SARIN},
}
# DEMs are left out, since their tiles differ from product to product.
_AFFECTED_BY_GRID = {"mss": _SLA, "geoid": _LAKE, "snow": _SNOW, "ice_type": _SNOW, "sic": {"sea_ice_concentration"}}
_AFFECTED_BY_GRID |= {"snow_density": _UNDER_SNOW} | dict.fromkeys(CORRECTION_KINDS, _FLOES | _SLA | _LAND | _LAKE)

MAX_LISTED_INPUTS = 1000  # products; their names then fit in one attribute of 64 kB
_MAX_LISTED_KEYS = 4
_DATE = re.compile(r"\d+|(?<![a-z])(" + "|".join(f"{month}|{month[:3]}" for month in MONTHS) + ")(?![a-z])", re.I)
# A CryoSat product's name, or a date such as 20160315 or 2016-03; but not a bare year, as in FES2014.
_TIMESTAMP = re.compile(r"^CS_\w{52}|(\d{5,}|\d{4}-\d\d)([-_T:]\d+)*")


class _Recipe(NamedTuple):
    """One way of making products. `grids` has the file names for each kind in `_AFFECTED_BY_GRID`."""

    release: str
    configuration: str
    digest: str
    settings: str  # as text, so that it can be hashed; empty if the products do not store them
    grids: tuple[frozenset[str], ...]


@dataclass
class _RecipeGroup:
    """The products of one recipe, and the modes in which they gave each quantity."""

    recipe: _Recipe
    settings: Mapping[str, Any]
    first: str
    products: int = 0
    modes: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def __str__(self) -> str:
        return f"{self.first} ({self.recipe.configuration or self.recipe.release})"


class _AuxiliaryFiles:
    """The auxiliary files of one kind that were used. `ambiguous_name` is a name that two different files had."""

    def __init__(self) -> None:
        self.ambiguous_name = ""
        self._names: dict[str, str] = {}
        self._digests: dict[str, str] = {}

    def name_of(self, file: Reference) -> str:
        """Return the name under which the file's content was first seen."""
        if not file.digest:
            return file.name
        if self._digests.setdefault(file.name, file.digest) != file.digest:
            self.ambiguous_name = file.name
        return self._names.setdefault(file.digest, file.name)


class Provenance:
    """The releases, settings and auxiliary data of the inputs. Memory grows with their variety, not their number."""

    def __init__(self) -> None:
        self._groups: dict[_Recipe, _RecipeGroup] = {}
        self._names: list[str] = []
        self._files = {kind: _AuxiliaryFiles() for kind in _AFFECTED_BY_GRID}

    def note(self, header: Header, modes: Mapping[str, Collection[int]]) -> None:
        """Record that a product has valid values of these quantities, each in these modes."""
        recipe = _recipe_of(header, tuple(self._grids_of(header, kind) for kind in _AFFECTED_BY_GRID))
        group = self._groups.setdefault(recipe, _RecipeGroup(recipe, settings_of(header), header.name))
        group.products += 1
        for quantity, quantity_modes in modes.items():
            group.modes[quantity].update(quantity_modes)
        if len(self._names) < MAX_LISTED_INPUTS:
            self._names.append(header.name)

    def attributes(self) -> dict[str, str]:
        groups, defaults = self._groups.values(), flatten_yaml(to_yaml(default_config()))
        unlisted = sum(group.products for group in groups) - len(self._names)
        more = [f"and {unlisted} more"] if unlisted else []
        return {
            "input_releases": ", ".join(dict.fromkeys(group.recipe.release for group in groups)),
            "input_settings": yaml.safe_dump([_group_summary(group, defaults) for group in groups], sort_keys=False),
            "input_products": "\n".join(self._names + more),
        }

    def inconsistency(self, quantity: str, summed_as: str) -> str:
        """Say how two inputs differ in what affects a quantity, recorded as `summed_as`; empty if none do."""
        groups = [each for each in self._groups.values() if summed_as in each.modes]
        for one, other in combinations(groups, 2):
            if causes := list(_causes(quantity, one, other, (one.modes[summed_as], other.modes[summed_as]))):
                return f"{one} and {other} differ in {', and in '.join(causes)}"
        for kind, files in self._files.items():
            if groups and files.ambiguous_name and quantity in _AFFECTED_BY_GRID[kind]:
                return (
                    f"the products differ in their {kind}, as two files that are both named {files.ambiguous_name} do"
                )
        return ""

    def _grids_of(self, header: Header, kind: str) -> frozenset[str]:
        role = KINDS[kind].role
        used = (
            header.own_sources(role) if kind in CORRECTION_KINDS else [e for e in header.references if e.role == role]
        )
        names = {_series_name(self._files[kind].name_of(each), kind) for each in used if header.is_ours}
        if kind in CORRECTION_KINDS:  # the L1b may only have filled gaps, and a folder says more than the files in it
            return frozenset({name for name in names if name.endswith("/")} or names - {L1B} or {L1B})
        if not names and kind in ("ice_type", "snow_density"):  # a value is then assumed
            return frozenset({"none"})
        return frozenset(names)


def _recipe_of(header: Header, grids: tuple[frozenset[str], ...]) -> _Recipe:
    files, settings = config_files_of(header), settings_of(header)
    return _Recipe(
        release=header.software if header.is_ours else f"ESA Baseline {header.baseline}",
        configuration=", then ".join(file.name for file in files),
        digest=", then ".join(file.digest for file in files if file.digest),
        settings=repr(settings) if settings else "",
        grids=grids,
    )


def _series_name(name: str, kind: str) -> str:
    """Replace the dates in a file name with `*`, so that the days or months of one data set share a name."""
    if kind in CORRECTION_KINDS and not name.startswith("constant_"):
        return _TIMESTAMP.sub("*", name)
    return _DATE.sub("*", name) if kind in DATED_KINDS and not name.startswith(("warren_1999", "constant_")) else name


def _causes(quantity: str, one: _RecipeGroup, other: _RecipeGroup, modes: tuple[set[int], set[int]]) -> Iterator[str]:
    a, b = one.recipe, other.recipe
    if a.release != b.release:
        yield f"their releases ({a.release} and {b.release})"
        return

    if not (one.settings and other.settings):
        is_same = a.digest == b.digest if a.digest and b.digest else a.configuration == b.configuration
        if not is_same and quantity in _MEASURED:
            yield "their settings, which a binary product does not store"
    elif keys := _differing_settings(quantity, (one.settings, other.settings), modes):
        listed, more = ", ".join(keys[:_MAX_LISTED_KEYS]), len(keys) - _MAX_LISTED_KEYS
        yield f"{listed} and {more} more settings" if more > 0 else listed

    for (kind, affected), these, those in zip(_AFFECTED_BY_GRID.items(), a.grids, b.grids, strict=True):
        if quantity in affected and these and those and these.isdisjoint(those):
            yield f"their {kind} ({min(these)} and {min(those)})"


def _differing_settings(
    quantity: str, settings: tuple[Mapping[str, Any], Mapping[str, Any]], modes: tuple[Collection[int], Collection[int]]
) -> list[str]:
    """Return the keys that differ between two configurations and affect a quantity in their `modes`."""
    one, other = settings

    def is_relevant(key: str) -> bool:
        if key.startswith("retrackers."):
            return key.split(".")[1] in retrackers
        of_modes = _first_match(_MODES_OF_SETTING, key, set(Mode))
        return quantity in _first_match(_AFFECTED_BY_SETTING, key, _MEASURED) and all(
            of_modes & set(each) for each in modes
        )

    retrackers = {
        name for each in settings for key, name in each.items() if key.endswith("retracker") and is_relevant(key)
    }
    return [key for key in {**one, **other} if one.get(key) != other.get(key) and is_relevant(key)]


def _first_match(table: Mapping[str, set[Any]], key: str, otherwise: set[Any]) -> set[Any]:
    return next((value for pattern, value in table.items() if re.match(pattern, key)), otherwise)


def _group_summary(group: _RecipeGroup, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Describe a group for `input_settings`, with only the settings that differ from the `defaults`."""
    recipe = group.recipe
    changed = {key: value for key, value in group.settings.items() if defaults.get(key) != value}
    return {
        "products": group.products,
        "first": group.first,
        "release": recipe.release,
        "configuration": recipe.configuration or "not stored",
        "digest": recipe.digest or "not stored",
        "settings": changed if group.settings else "not stored",
        "grids": {
            kind: sorted(names)
            for kind, names in zip(_AFFECTED_BY_GRID, recipe.grids, strict=True)
            if names - {L1B} and (kind, *names) != ("snow_density", "none")
        },
    }
