"""Real heat pumps: their certificates and makers' tables, and the map that is fitted to them."""
