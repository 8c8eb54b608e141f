"""Checks of the estimates that take too long for the test suite. See docs/validation.md."""
