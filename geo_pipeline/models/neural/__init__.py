"""Neural networks: auto-encoders, the LSTM and the growing self-organizing map (GHSOM)."""
