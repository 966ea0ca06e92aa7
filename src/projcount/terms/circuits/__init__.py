"""Terms bit-blasted into gates, with their XORs and lookup tables kept visible."""
