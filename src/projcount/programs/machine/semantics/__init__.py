"""Our own semantics, for instructions whose P-code is opaque, wrong or slow."""
