"""Susceptibilities as functions of frequency."""
