"""Shapes, and bodies laid on a grid."""
