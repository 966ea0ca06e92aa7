"""What every run shares. Start at `driver.py`; each command has a folder of its own below."""
