"""The structured solver: an interior-point method from which the feedback is eliminated."""
