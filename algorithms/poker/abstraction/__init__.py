"""Card abstraction: which hands a blueprint treats alike."""
