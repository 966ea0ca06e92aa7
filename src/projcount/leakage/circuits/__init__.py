"""Terms seen bit by bit, with their XORs kept apart, to tell what outputs determine."""
