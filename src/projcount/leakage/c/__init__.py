"""The C front end: libclang parses, and a bounded symbolic execution builds Z3 terms."""
