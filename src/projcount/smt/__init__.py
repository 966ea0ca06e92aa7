"""SMT-LIB and Z3's terms, down to a Cnf. All of it needs Z3."""
