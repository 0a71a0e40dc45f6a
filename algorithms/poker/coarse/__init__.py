"""A blueprint for one flop or turn, made on the spot: few sizes and few hands after its round."""
