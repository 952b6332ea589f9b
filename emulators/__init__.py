"""What stands for the real house in a closed loop: anything that can be stepped."""

from emulators.base import Emulator, Variable

__all__ = ["Emulator", "Variable"]
