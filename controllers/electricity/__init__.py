"""Electricity as the plant uses it, and plans that pay for that."""
