"""EMHASS as a peer: its optimiser, and a policy for the backtest around it."""
