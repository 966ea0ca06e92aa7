"""From programs and bit-vector formulas to a Cnf whose scope is the output."""
