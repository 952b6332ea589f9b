"""An MPC for the bill, which learns its model's error and its comfort margin as it runs."""
