"""Models that users define with a few plain functions."""
