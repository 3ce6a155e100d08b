"""The dual problem as matrix pencils, and its reduction by symmetry."""
