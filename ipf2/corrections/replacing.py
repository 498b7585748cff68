"""Replace the corrections of an L1b or L2 by those from a job's sources, and name the sources in its header."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from msgspec import structs

from ipf2.auxiliary.kinds import CORRECTION_KINDS, KINDS, L1B, Auxiliary, CorrectionSource, TrackPoints
from ipf2.auxiliary.sampling import Models
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode, Model, Surface, flag_if, has
from ipf2.core.header import Reference
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.corrections import ALTERNATIVES, has_zero_filled_tide, ocean_corrections
from ipf2.settings.config import Config, default_config

_Records = TypeVar("_Records", bound=L1bColumns)

_DELAYS = ("dry_troposphere", "wet_troposphere", "ionosphere")
_SET_IN_PYTHON = "set_in_python"
_MIN_COMPARED, _MIN_DIFFERENCE_M, _MAX_DIFFERENCE_M = 20, 0.02, 1.0


def column_of(kind: str) -> str:
    return ALTERNATIVES.get(kind, (kind,))[0]


def using_given_dac(config: Config, given: Iterable[Auxiliary]) -> Config:
    """Apply a given dynamic atmospheric correction (DAC) in SAR too, in place of the default inverse barometer."""
    rules, kinds = config.corrections, {entry.kind for entry in given}
    is_default = rules.sar_ocean == default_config().corrections.sar_ocean and rules.open_sea_as_lrm
    if "dynamic_atmosphere" not in kinds or "inverse_barometer" in kinds or not is_default:
        return config
    names = tuple("dynamic_atmosphere" if name == "inverse_barometer" else name for name in rules.sar_ocean)
    return structs.replace(config, corrections=structs.replace(rules, sar_ocean=names))


def with_given_corrections(records: _Records, models: Models, config: Config) -> _Records:
    """Replace each given correction. A gap in the sources counts as missing, as does ESA's 0 for a missing tide."""
    for kind in filter(models.was_given, CORRECTION_KINDS):
        records = _replaced(records, kind, models, config)

    if (is_fill := has_zero_filled_tide(records)).any():
        needed = _needs(records, "ocean_tide", models, config)
        is_fill &= needed
        models.note_needed("ocean_tide", needed, np.where(is_fill, np.nan, 0))
        if config.corrections.flag_zero_tide:
            records = _with_column(records, "ocean_tide", np.where(is_fill, np.nan, records.ocean_tide))
    return records


def with_columns_as_read(echoes: Echoes) -> Echoes:
    """Keep a copy of the corrections as read, so that `with_changes_named` can detect a caller's changes."""
    names = ("time", *map(column_of, CORRECTION_KINDS))
    return echoes.replace(as_read={name: np.array(getattr(echoes, name)) for name in names})


def with_changes_named(echoes: Echoes) -> Echoes:
    """Name each correction that was changed since reading as `set_in_python` in the header, in place of ESA's file."""
    if not echoes.as_read:
        return echoes
    read_s = echoes.as_read["time"]
    places = np.searchsorted(read_s, echoes.time).clip(max=len(read_s) - 1)
    rows, header = np.flatnonzero(read_s[places] == echoes.time), echoes.header
    for kind in CORRECTION_KINDS:
        column = column_of(kind)
        values = np.asarray(getattr(echoes, column), float)
        if not np.array_equal(values[rows], echoes.as_read[column][places[rows]], equal_nan=True):
            others = [each for each in header.references if each.role != KINDS[kind].role]
            header = replace(header, references=(*others, Reference(KINDS[kind].role, _SET_IN_PYTHON)))
            echoes = _with_column(echoes, column, values)
    return echoes.replace(header=header)


def _replaced(records: _Records, kind: str, models: Models, config: Config) -> _Records:
    column, needed = column_of(kind), _needs(records, kind, models, config)
    own = original = getattr(records, column)
    if kind == "ocean_tide":
        original = np.where(has_zero_filled_tide(records), np.nan, own)

    points = TrackPoints(records.time, records.nadir_latitude, records.nadir_longitude, original)
    values, served = models.from_sources(kind, points, needed)
    values = np.rint(values / 1e-3) * 1e-3  # as the product will store them
    is_new, lists_l1b = np.zeros(len(records), bool), any(source.name == L1B for source in models.sources_of(kind))
    for source, rows in (each for each in served if each[0].name != L1B):
        is_new[rows] = True
        models.ledger.advice += _plausibility_warnings(source, values[rows][needed[rows]], original[rows][needed[rows]])

    lacking = np.isnan(values)
    for fallback in ALTERNATIVES.get(kind, ())[1:]:
        # A fallback must not hide a gap in the source. If the settings select ESA's model ionosphere, replace it too.
        is_asked_for = fallback == "ionosphere_model" and _is_listed(records, fallback, models, config).any()
        others = np.where(is_new & is_asked_for, values, getattr(records, fallback))
        others = np.where(lacking & (not lists_l1b) & needed, np.nan, others)
        records = _with_column(records, fallback, others)
    models.note_needed(kind, needed, values)

    if kind == "altitude":  # the L1b's altitude still positions the waveform
        was_new = has(records.models_called, Model.ALTITUDE) & ~lacking
        lacking |= ~is_new & has(records.model_errors, Model.ALTITUDE)
        records = records.replace(
            altitude=np.where(is_new, values, own),
            models_called=_with_flag(records.models_called, Model.ALTITUDE, is_new | was_new),
            model_errors=_with_flag(records.model_errors, Model.ALTITUDE, lacking),
        )
    else:
        records = _with_column(records, column, values)
    return _with_references(records, kind, models, keeps_own=bool((needed & ~is_new & ~lacking).any()))


def _with_column(records: _Records, column: str, values: Floats) -> _Records:
    model = Model[column.upper()]
    errors = _with_flag(records.model_errors, model, np.isnan(values))
    return records.replace(**{column: values}, models_called=records.models_called | model, model_errors=errors)


def _with_flag(words: Ints, flag: int, rows: Bools) -> Ints:
    return words & ~int(flag) | flag_if(rows, flag)


def _needs(records: L1bColumns, kind: str, models: Models, config: Config) -> Bools:
    """True for the records whose height uses this correction."""
    if kind == "altitude":
        return np.ones(len(records), bool)
    names = (kind, *ALTERNATIVES[kind]) if kind == "ionosphere" else (kind,)
    return np.asarray(np.any([_is_listed(records, name, models, config) for name in names], axis=0))


def _is_listed(records: L1bColumns, name: str, models: Models, config: Config) -> Bools:
    rules = config.corrections
    rows = np.isin(records.mode, [mode for mode in Mode if name in ocean_corrections(mode, rules)])
    rows &= records.surface == Surface.OCEAN
    if name in rules.floating_ice:
        rows |= models.floating_ice(records).is_afloat
    return rows | (name in rules.everywhere)


def _with_references(records: _Records, kind: str, models: Models, keeps_own: bool) -> _Records:
    """Name the job's sources in the header, even if unused. The input's own stay only if some of its values do."""
    role, header = KINDS[kind].role, records.header
    kept = [each for each in header.references if each.role != role or keeps_own]
    used = [each for each in models.used if each.role == role]
    if keeps_own and not header.own_sources(role):
        used.append(Reference(role, L1B))
    used = used or [source.reference for source in models.sources_of(kind)] or [Reference(role, "unreadable")]
    return records.replace(header=replace(header, references=tuple(dict.fromkeys([*kept, *used]))))


def _plausibility_warnings(source: CorrectionSource, values: Floats, original: Floats) -> Sequence[str]:
    """Warn of a likely wrong sign or unit. Two models of one correction should agree to centimetres."""
    subject, has_original = f"{source.name}: its {source.kind}", np.isfinite(original)
    if source.kind in _DELAYS and len(values) and np.median(values) > _MIN_DIFFERENCE_M / 2:
        return [f"{subject} is positive, which is the opposite sign to ESA's; it is added to the range"]
    if has_original.sum() < _MIN_COMPARED or source.given.constant is not None:
        return []
    difference, total = (np.median(np.abs(values[has_original] + sign * original[has_original])) for sign in (-1, 1))
    if difference > max(4 * total, _MIN_DIFFERENCE_M):
        return [f"{subject} has the opposite sign to the input's; it is added to the range"]
    if difference > _MAX_DIFFERENCE_M:
        return [f"{subject} is over {_MAX_DIFFERENCE_M:g} m from the input's; check its unit and its times"]
    return []
