"""Weighted model counting by importance sampling. docs/guarantee.md has the proof."""
