"""What the system is: contact groups, guards, the mode tracker and declared guards."""
