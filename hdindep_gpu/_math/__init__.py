"""The mathematics. Nothing here knows about sources, engines or settings."""
