"""The run of `leak`: its question is checked, its program loaded, and its gates judged."""
