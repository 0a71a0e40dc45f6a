"""The rules and notations of heads-up no-limit poker."""
