"""The processing pipeline behind every command: survey a job's inputs, process them, and publish the products."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
