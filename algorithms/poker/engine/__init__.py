"""CFR over whole ranges on the public tree of hold'em, with exact card removal."""
