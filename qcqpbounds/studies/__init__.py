"""Problem files, saved results, sweeps and plots."""
