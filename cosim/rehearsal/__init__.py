"""Controllers that are got ready by runs of their own: the tuned curve, and hindsight."""
