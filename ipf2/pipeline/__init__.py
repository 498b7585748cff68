"""The one orchestrator that every command calls: plan the steps, run them, publish."""
