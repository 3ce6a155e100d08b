"""From what a user wrote to what the solvers read."""
