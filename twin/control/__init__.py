"""When to switch: the planner proposes, the guard decides, the relays act."""
