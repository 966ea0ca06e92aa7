"""The front end for machine code. Start at `frontend.py`."""
