"""How the targets pass arguments and results."""
