"""The files that users bring, and those that other programs read."""
