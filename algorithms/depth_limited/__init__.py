"""Section 4: subgames that stop at a depth limit, and have several values at each leaf."""
