"""The reports of a sweep, as text, JSON and SARIF."""
