"""Models of library functions that cannot be written in C. Both front ends use them."""
