"""The counting stage: an estimator, and the exact engines that race it."""
