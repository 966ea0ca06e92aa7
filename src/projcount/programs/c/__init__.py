"""From C files and a question to a Channel. Start at `frontend.py`."""
