"""What to compute: the model, the grid and the settings, checked before any work starts."""
