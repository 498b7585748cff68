"""The one orchestrator that every command calls: plan the steps, run them, publish."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
