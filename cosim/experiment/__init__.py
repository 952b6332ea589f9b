"""Experiments: loading them, telling them apart, and finding their plug-ins."""
