"""The solar home: its scenario and its figures of merit."""
