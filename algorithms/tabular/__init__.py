"""Any OpenSpiel game as arrays, and CFR and best responses over them."""
