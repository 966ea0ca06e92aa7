"""The runs of `sample` and `models`."""
