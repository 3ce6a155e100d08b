"""How far a bound on a model can be trusted of the real device."""
