"""The closed loop: what a plant is, and how it is stepped and recorded."""
