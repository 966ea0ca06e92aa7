"""Bit-vector terms: what a program computes, as a function of its inputs. Start at `graph.py`."""
