"""Update a stored L2 with new settings or auxiliary data, recomputing only the values that they affect."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.kinds import CORRECTION_KINDS, KINDS, Auxiliary
from ipf2.chains.second_pass import can_be_tie_point, has_sea_ice_records
from ipf2.chains.update import (
    StoredModels,
    has_only_w99_snow,
    with_new_heights,
    with_new_snow,
    with_new_thickness,
)
from ipf2.configuration.load import changed_keys
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.flags import Invalid, Mode, Model, Surface, flag_if, has
from ipf2.core.header import ProductType, Reference
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.corrections.replacing import with_given_corrections
from ipf2.corrections.sources import AuxiliaryData
from ipf2.physics.corrections import has_sea_state_bias
from ipf2.products.headers import CONFIG_ROLE, Stamp
from ipf2.settings.config import Config

log = logging.getLogger(__name__)

# Each pattern matches the start of the settings, or the kinds of auxiliary data, that affect one quantity.
_OF_THICKNESS = r"sea_ice\.(thickness|(water|ice|multi_year)_density)|validity\.(thickness|ice_freeboard)"
_OF_DENSITY = r"sea_ice\.\w*snow_density"
_OF_DEPTH = r"ice_type$|sea_ice\.(warren|stand_in|first_year_snow|by_ice_type|\w+_share)"
_OF_SNOW = r"snow|ice_type$|sea_ice\.|uncertainty\.(snow|ice_density|by_ice_type|stand_in|\w*_year)"
_OF_HEIGHTS = (
    rf"({'|'.join(CORRECTION_KINDS)}|mask|mss|geoid)$|corrections\.|sea_surface\.|lrm\.average"
    r"|lakes\.(max_gap|min_records|max_scatter|scatter|max_outlier)"
    r"|validity\.(?!thickness|ice_freeboard|l1b_faults|max_dem_difference|min_coherence)"
)
_OF_NOTHING_STORED = r"(auxiliary|product|cell_errors|crossovers|change|swath)\."
_NEEDS_L1B = "it cannot be changed without the waveforms; process the L1b again"


class Update(NamedTuple):
    """The settings that the inputs were `made_with`, and the settings and kinds of auxiliary data that change."""

    made_with: Config
    changes: frozenset[str]

    def changes_any(self, pattern: str) -> bool:
        return any(re.match(pattern, name) for name in self.changes)

    @property
    def redoes_heights(self) -> bool:
        """True if heights and sea surface are recomputed. If not, both keep what neighbouring files gave them."""
        return self.changes_any(_OF_HEIGHTS)

    def needs_second_pass(self, track: Track) -> bool:
        kind = track.header.product_type
        is_due = self.redoes_heights or kind == ProductType.GDR_2A
        return kind == ProductType.SAR_2A or (is_due and has_sea_ice_records(track))


def plan_update(made_with: Config, config: Config, auxiliary: Iterable[Auxiliary]) -> Update:
    """Work out what changes. Raise `ConfigError` for a setting or a kind of data that needs the waveforms."""
    changes = [*changed_keys(made_with, config), *(entry.kind for entry in auxiliary)]
    allowed = "|".join([_OF_THICKNESS, _OF_SNOW, _OF_HEIGHTS, _OF_NOTHING_STORED])
    if refused := [name for name in dict.fromkeys(changes) if not re.match(allowed, name)]:
        raise ConfigError(", ".join(refused), _NEEDS_L1B)
    if any(has_sea_state_bias(mode, made_with) != has_sea_state_bias(mode, config) for mode in Mode):
        raise ConfigError("sea_state_bias in corrections.lrm_ocean", _NEEDS_L1B)
    return Update(made_with, frozenset(changes))


def apply_update(track: Track, update: Update, library: AuxiliaryData, stamp: Stamp) -> tuple[Track, StoredModels]:
    """Return the updated track, before any second pass, and the models, which record the auxiliary data used."""
    config, stored = stamp.config, track
    if "altitude" in update.changes and np.isnan(track.altitude).all():
        raise InputError(track.header.name, "it has no altitude for each record to replace; use ESA's L2I or the L1b")
    models = StoredModels(library, track, _kept_kinds(track, update), update.made_with)

    with np.errstate(all="ignore"):
        if update.redoes_heights:
            if not np.isfinite(track.nadir_latitude).any():  # ESA's shorter L2 has only the POCA
                track = track.replace(nadir_latitude=track.latitude, nadir_longitude=track.longitude)
            track = with_new_heights(stored, with_given_corrections(track, models, config), models, config)
            track = track.replace(nadir_latitude=stored.nadir_latitude, nadir_longitude=stored.nadir_longitude)
            _warn_if_unlike_a_rerun(stored, track)
        if redoes_snow := update.changes_any(_OF_SNOW):
            track = with_new_snow(track, models, config)
        has_new_ice = redoes_snow or update.changes_any(_OF_THICKNESS) or not track.header.is_ours
        if has_new_ice and not update.needs_second_pass(track):
            track = with_new_thickness(track, config)

    redone = {"snow", "snow_density", "ice_type"} if redoes_snow else set()
    redone |= {"mss", "geoid", "mask"} if update.redoes_heights else set()
    return _with_update_provenance(track, redone - {*models.kept}, models, stamp), models


def _warn_if_unlike_a_rerun(stored: Track, track: Track) -> None:
    name, advice = stored.header.name, "process the L1b again for the full result"
    if np.isfinite(stored.freeboard).any() and (stored.header.l2_incomplete or not can_be_tie_point(stored).any()):
        log.warning("%s: it was cut, so its sea surface is now fitted without some tie points; %s", name, advice)

    lacked, lacks = (has(each.invalid_reasons, Invalid.CORRECTION_MISSING) for each in (stored, track))
    if count := np.count_nonzero(lacked & ~lacks & (track.surface != Surface.OCEAN)):
        text = "%s: %d heights over land keep the larger uncertainty that they got while they lacked a correction; %s"
        log.warning(text, name, count, advice)


def _kept_kinds(track: Track, update: Update) -> set[str]:
    """Return the kinds of auxiliary data whose stored values stay, because the update has no source for them."""
    header, roles = track.header, {each.role for each in track.header.references}
    is_remade = has_only_w99_snow(track) and (header.own_sources(KINDS["snow"].role) or update.changes_any(_OF_DEPTH))
    keeps = {
        "mss": True,
        "geoid": True,
        "mask": KINDS["mask"].role in roles,
        "ice_type": KINDS["ice_type"].role in roles or bool(track.ice_type.any()),
        "snow": not is_remade and np.isfinite(track.snow_depth).any(),
        "snow_density": KINDS["snow_density"].role in roles and not update.changes_any(_OF_DENSITY),
    }
    kept = {kind for kind, is_kept in keeps.items() if is_kept} - update.changes
    if "snow" in kept and update.changes_any(_OF_DEPTH):
        log.warning("%s: its depth of snow stays as it is, since it is from a grid that was not given", header.name)
    return kept


def _with_update_provenance(track: Track, redone: Collection[str], models: StoredModels, stamp: Stamp) -> Track:
    """Rewrite the provenance. The update's settings replace the product's, since a rerun would use them."""
    header, roles = track.header, {KINDS[kind].role for kind in redone}
    old_settings = header.own_sources(CONFIG_ROLE)
    kept = [each for each in header.references if each.role not in roles and each not in old_settings]
    references: list[Reference] = [*kept, *models.used, stamp.reference]
    if not header.is_ours:  # in our products this flag means that an ocean fit gave the range
        cleared = flag_if(track.mode != Mode.LRM, Model.SEA_STATE_BIAS)
        track = track.replace(models_called=track.models_called & ~cleared)
    return track.replace(
        header=replace(
            header,
            software=SOFTWARE,
            references=tuple(dict.fromkeys(references)),
            configuration=stamp.configuration,
            first_pass_configuration="",
            product_error=int(header.product_error or models.lost_a_grid),
        )
    )
