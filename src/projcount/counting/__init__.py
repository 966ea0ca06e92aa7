"""The estimators. They know solvers by a protocol, and nothing of files or processes."""
