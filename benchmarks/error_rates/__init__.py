"""The true size, family-wise error rate and power of the five methods."""
