"""Decide which range biases of a configuration follow their retrackers, and which the user has chosen."""

import logging
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Literal

from ipf2.chains.steps.range_biases import SLOTS, Slot, needed_bias_m, presets_like, remaining_error_m
from ipf2.settings.config import Config, to_tree
from ipf2.settings.layers import Tree, overlay, typed

log = logging.getLogger(__name__)

BIAS_KEYS = {key for slot in SLOTS for key in (slot.retracker, slot.bias)}
_BIAS_WARNING_M = 0.05


@dataclass
class Step:
    """A layer: what to blame for it, the keys that it sets, and all the settings after it."""

    source: object
    keys: Collection[str]
    tree: Tree
    kind: Literal["config", "preset", "user"] = "user"

    @cached_property
    def config(self) -> Config | None:
        """None if it is whole only with the later layers."""
        with suppress(ValueError):
            config = typed(self.tree, Config)
            for slot in SLOTS:
                slot.choice_in(config)  # which checks its retracker
            return config
        return None


def with_following_biases(config: Config, steps: list[Step]) -> Config:
    changes = {slot.bias: _bias_m(slot, config, steps) for slot in SLOTS}
    if all(changes[slot.bias] == slot.bias_in(config) for slot in SLOTS):
        return config
    return _with_biases(config, changes)


def _with_biases(config: Config, changes: dict[str, float]) -> Config:
    return typed(overlay(to_tree(config), changes) | {"name": config.name}, Config)


def _bias_m(slot: Slot, config: Config, steps: list[Step]) -> float:
    """A bias follows its retracker, unless the user chose it.

    A layer that gives a retracker with just the bias that it needs, as a saved configuration does, has chosen none.
    """
    kept_m, name = slot.bias_in(config), slot.name_in(config)
    if name == "none" or slot.has_foreign_retracker(config):
        return kept_m

    step = next(each for each in reversed(steps) if slot.bias in each.keys or slot.also in each.keys)
    key, names_both = slot.bias if slot.bias in step.keys else slot.also, slot.retracker in step.keys
    then = config if step is steps[-1] else step.config or config
    is_changed = (slot.choice_in(then), slot.target_in(then)) != (slot.choice_in(config), slot.target_in(config))
    if not is_changed and (step.kind == "config" or not names_both):
        return kept_m

    given_m, needed_m = attrgetter(key)(config), needed_bias_m(slot, config)
    goes_with_it = names_both and not slot.has_foreign_retracker(then) and given_m == needed_bias_m(slot, then)
    is_chosen = step.kind != "preset" and not goes_with_it
    if math.isnan(needed_m):
        text = "%s: %s fails on a modelled waveform of that surface, so %s stays %g m, and the heights may be far off"
        log.warning(text, slot.retracker, name, slot.bias, kept_m)
        return kept_m
    if is_chosen:
        if abs(given_m - needed_m) > _BIAS_WARNING_M:
            text = "%s: %s stays %g m as it is set, though %s needs %.3f m; leave the key out, and it will follow"
            log.warning(text, step.source, key, given_m, name, needed_m)
        return kept_m

    is_swapped = name != slot.name_in(then)
    is_new = is_swapped and not presets_like(_with_biases(config, {slot.bias: needed_m}), slot.retracker)
    if is_new and (error_m := remaining_error_m(slot, config)):
        text = "%s: %s does not suit that surface; with its bias, another modelled waveform of it is still %+.2f m off"
        log.warning(text, slot.retracker, name, error_m)
    return needed_m
