"""The machinery of a run. Start at `driver.py`."""
