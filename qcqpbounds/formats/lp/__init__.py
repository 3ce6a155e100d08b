"""LP and MPS files. SCIP reads them, from a copy that has been screened for what it misreads."""
