"""Random models and lists of models, on the user's own scope."""
