"""What can be measured: the signals' names, the sensors behind them, terrain and distances."""
