"""The projcount command."""
