"""Local false discovery rates, and the models behind them."""
