"""Modicum, the paper's agent for heads-up no-limit hold'em (section 6.2 and appendix A)."""
