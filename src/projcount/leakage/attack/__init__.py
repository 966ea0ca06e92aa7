"""Side channels and public inputs: many counts, each on a budget. Start at pipeline.py."""
