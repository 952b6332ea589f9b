"""A BOPTEST server as the emulator."""
