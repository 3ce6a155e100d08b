"""The volume integral equation, for any fields in two or three dimensions."""
