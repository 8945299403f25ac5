"""Monte Carlo comparison studies."""
