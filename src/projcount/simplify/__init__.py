"""Preprocessing: steps that make a formula cheaper to count and keep its count exactly."""
