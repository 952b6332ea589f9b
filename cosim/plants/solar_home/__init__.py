"""The solar home: its plant, its forecasts and its figures of merit."""
