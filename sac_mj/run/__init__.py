"""The closed loop, and the record that it leaves."""
