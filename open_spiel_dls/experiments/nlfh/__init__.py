"""The experiment `nlfh_off_tree`: section 6.1 of the paper. `off_tree` runs it."""
