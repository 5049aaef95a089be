"""The backtest report: one page that shows a replay in the console's views."""
