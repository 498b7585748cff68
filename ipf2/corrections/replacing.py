"""Put the values of a job's sources into the columns of an L1b or an L2, and name the sources in its header."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from msgspec import structs

from ipf2.auxiliary.kinds import KINDS, L1B, REPLACING, Auxiliary, CorrectionSource, Wanted
from ipf2.auxiliary.sampling import Models
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode, Model, Surface, flag_if, has
from ipf2.core.header import Reference
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.corrections import ALTERNATIVES, has_zero_filled_tide, over_ocean
from ipf2.settings.config import Config, default_config

_Records = TypeVar("_Records", bound=L1bColumns)

_DELAYS = ("dry_troposphere", "wet_troposphere", "ionosphere")
_SET_IN_PYTHON = "set_in_python"
_LEAST_COMPARED, _LEAST_TELLING_M, _MOST_USUAL_M = 20, 0.02, 1.0


def column_of(kind: str) -> str:
    return ALTERNATIVES.get(kind, (kind,))[0]


def using_given_dac(config: Config, given: Iterable[Auxiliary]) -> Config:
    """SAR has the inverse barometer by default. A dynamic atmosphere that was given is meant for it too."""
    rules, kinds = config.corrections, {entry.kind for entry in given}
    is_default = rules.sar_ocean == default_config().corrections.sar_ocean and rules.open_sea_as_lrm
    if "dynamic_atmosphere" not in kinds or "inverse_barometer" in kinds or not is_default:
        return config
    names = tuple("dynamic_atmosphere" if name == "inverse_barometer" else name for name in rules.sar_ocean)
    return structs.replace(config, corrections=structs.replace(rules, sar_ocean=names))


def with_given_corrections(records: _Records, models: Models, config: Config) -> _Records:
    """A value that no source has is missing, and so is the 0 that ESA writes for a tide that it lacks."""
    for kind in filter(models.was_given, REPLACING):
        records = _replaced(records, kind, models, config)

    if (is_fill := has_zero_filled_tide(records)).any():
        is_fill &= (needed := _needs(records, "ocean_tide", models, config))
        models.note_asked("ocean_tide", needed, np.where(is_fill, np.nan, 0))
        if config.corrections.flag_zero_tide:
            records = _with_column(records, "ocean_tide", np.where(is_fill, np.nan, records.ocean_tide))
    return records


def _replaced(records: _Records, kind: str, models: Models, config: Config) -> _Records:
    column, needed = column_of(kind), _needs(records, kind, models, config)
    own = original = getattr(records, column)
    if kind == "ocean_tide":
        original = np.where(has_zero_filled_tide(records), np.nan, own)

    wanted = Wanted(records.time, records.nadir_latitude, records.nadir_longitude, original)
    values, served = models.from_sources(kind, wanted, needed)
    values = np.rint(values / 1e-3) * 1e-3  # as the product will store them
    is_new, lists_l1b = np.zeros(len(records), bool), any(source.name == L1B for source in models.sources_of(kind))
    for source, rows in (each for each in served if each[0].name != L1B):
        is_new[rows] = True
        models.ledger.advice += _doubts(source, values[rows][needed[rows]], original[rows][needed[rows]])

    lacking = np.isnan(values)
    for stand_in in ALTERNATIVES.get(kind, ())[1:]:
        # It must not hide a gap in the source. If the settings ask for ESA's other ionosphere, this replaces that.
        is_asked_for = stand_in == "ionosphere_model" and _is_listed(records, stand_in, models, config).any()
        others = np.where(is_new & is_asked_for, values, getattr(records, stand_in))
        others = np.where(lacking & (not lists_l1b) & needed, np.nan, others)
        records = _with_column(records, stand_in, others)
    models.note_asked(kind, needed, values)

    if kind == "altitude":  # the L1b's still places the waveform
        was_new = has(records.models_called, Model.ALTITUDE) & ~lacking
        lacking |= ~is_new & has(records.model_errors, Model.ALTITUDE)
        records = records.replace(
            altitude=np.where(is_new, values, own),
            models_called=_with_flag(records.models_called, Model.ALTITUDE, is_new | was_new),
            model_errors=_with_flag(records.model_errors, Model.ALTITUDE, lacking),
        )
    else:
        records = _with_column(records, column, values)
    return _naming_sources(records, kind, models, keeps_own=bool((needed & ~is_new & ~lacking).any()))


def _with_column(records: _Records, column: str, values: Floats) -> _Records:
    model = Model[column.upper()]
    errors = _with_flag(records.model_errors, model, np.isnan(values))
    return records.replace(**{column: values}, models_called=records.models_called | model, model_errors=errors)


def _with_flag(words: Ints, flag: int, rows: Bools) -> Ints:
    return words & ~int(flag) | flag_if(rows, flag)


def _needs(records: L1bColumns, kind: str, models: Models, config: Config) -> Bools:
    """The records whose height takes this kind."""
    if kind == "altitude":
        return np.ones(len(records), bool)
    names = (kind, *ALTERNATIVES[kind]) if kind == "ionosphere" else (kind,)
    return np.asarray(np.any([_is_listed(records, name, models, config) for name in names], axis=0))


def _is_listed(records: L1bColumns, name: str, models: Models, config: Config) -> Bools:
    rules = config.corrections
    rows = np.isin(records.mode, [mode for mode in Mode if name in over_ocean(mode, rules)])
    rows &= records.surface == Surface.OCEAN
    if name in rules.floating_ice:
        rows |= models.floating_ice(records).is_afloat
    return rows | (name in rules.everywhere)


def _naming_sources(records: _Records, kind: str, models: Models, keeps_own: bool) -> _Records:
    """The input's own sources go, unless some of its values stay. The job's are named even if they served nothing."""
    role, header = KINDS[kind].role, records.header
    kept = [each for each in header.references if each.role != role or keeps_own]
    used = [each for each in models.used if each.role == role]
    used += [Reference(role, L1B)] * (keeps_own and not header.own_sources(role))
    used = used or [source.reference for source in models.sources_of(kind)] or [Reference(role, "unreadable")]
    return records.replace(header=replace(header, references=tuple(dict.fromkeys([*kept, *used]))))


def _doubts(source: CorrectionSource, values: Floats, original: Floats) -> Sequence[str]:
    """Two models of one correction agree to centimetres, so a large difference is likely a slip."""
    start, known = f"{source.name}: its {source.kind}", np.isfinite(original)
    if source.kind in _DELAYS and len(values) and np.median(values) > _LEAST_TELLING_M / 2:
        return [f"{start} is positive, which is the opposite sign to ESA's; it is added to the range"]
    if known.sum() < _LEAST_COMPARED or source.given.constant is not None:
        return []
    difference, total = (np.median(np.abs(values[known] + sign * original[known])) for sign in (-1, 1))
    if difference > max(4 * total, _LEAST_TELLING_M):
        return [f"{start} has the opposite sign to the input's; it is added to the range"]
    if difference > _MOST_USUAL_M:
        return [f"{start} is over {_MOST_USUAL_M:g} m from the input's; check its unit and its times"]
    return []


def with_columns_as_read(echoes: Echoes) -> Echoes:
    """For a caller who may change them. `naming_changes` can then tell."""
    return echoes.replace(
        as_read={name: np.array(getattr(echoes, name)) for name in ("time", *map(column_of, REPLACING))}
    )


def naming_changes(echoes: Echoes) -> Echoes:
    """With each column that was changed since it was read on record, in place of ESA's file."""
    if not echoes.as_read:
        return echoes
    places = np.searchsorted(read_s := echoes.as_read["time"], echoes.time).clip(max=len(read_s) - 1)
    rows, header = np.flatnonzero(read_s[places] == echoes.time), echoes.header
    for kind in REPLACING:
        values = np.asarray(getattr(echoes, column := column_of(kind)), float)
        if not np.array_equal(values[rows], echoes.as_read[column][places[rows]], equal_nan=True):
            others = [each for each in header.references if each.role != KINDS[kind].role]
            header = replace(header, references=(*others, Reference(KINDS[kind].role, _SET_IN_PYTHON)))
            echoes = _with_column(echoes, column, values)
    return echoes.replace(header=header)
