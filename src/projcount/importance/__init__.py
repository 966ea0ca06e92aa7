"""The estimator for weighted counts. docs/guarantee.md has its proof."""
