"""Signal steps. Each carries its state, so the size of the chunks never changes the result."""
