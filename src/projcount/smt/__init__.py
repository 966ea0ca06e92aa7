"""Reads SMT-LIB and Z3's terms, and bit-blasts them to a Cnf. All of it needs Z3."""
