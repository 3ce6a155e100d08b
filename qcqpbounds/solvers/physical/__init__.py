"""Tighter bounds on design problems, from two facts that every structure obeys."""
