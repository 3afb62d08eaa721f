"""Run from the top of the checkout: `python -m benchmarks.speed`, and so on."""
