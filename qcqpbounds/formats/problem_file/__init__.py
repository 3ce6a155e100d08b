"""Photonic problem files in TOML, and the settings that every input shares."""
