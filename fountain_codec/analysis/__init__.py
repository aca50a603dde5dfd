"""Private: the model, the simulator and the planner. Importing this package loads none of them."""
